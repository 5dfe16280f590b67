import json
import sys

import pytest

import mvcheck
from mvcheck.adapters.loading import builtin
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.profiles import PROFILES
from mvcheck.checks.setup import Setup
from mvcheck.engine.simulator import Simulator
from mvcheck.runner.sequential import measure_until_decided
from mvcheck.schemes import em, tem
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement, combine
from mvcheck.workers.workers import Workers


def verdicts(step, checks, model="quadratic"):
    return [result.verdict for result in mvcheck.verify(step, [model], checks, jobs=0).results]


def test_expected_failures():
    expecting = mvcheck.scheme(expected_failures={"em-blowup": "no truncation"})
    assert verdicts(expecting(em.step), ["consistency", "em-blowup"]) == [
        "pass",
        "expected-failure",
    ]
    assert verdicts(expecting(tem.step), ["em-blowup"]) == ["fail"]
    assert verdicts(expecting(lambda model, x, dt, dw: None), ["em-blowup"]) == ["fail"]
    assert verdicts(em.step, ["em-blowup"]) == ["fail"]  # the function itself claims as before


def test_a_check_outside_its_hypotheses_is_skipped_unless_named():
    results = {r.check: r for r in mvcheck.verify("tem", ["conserved-mean"]).results}
    assert results["contraction"].verdict == "skipped"
    assert "outside the paper's Assumption 7" in results["contraction"].reason
    (named,) = mvcheck.verify("tem", ["cubic-2d"], ["stability"]).results
    assert named.verdict == "fail"
    assert "Run because it was named" in named.notes[-1]


def test_a_run_that_checks_nothing_is_no_pass():
    report = mvcheck.verify("tem", ["quadratic"], [])
    assert report.verdict == "inconclusive"
    assert not report


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda model, x, dt, dw: 1 / 0, "raised ZeroDivisionError"),
        (lambda model, x, dt, dw: sys.exit(0), "raised SystemExit"),
        (lambda model, x, dt, dw: x[0], "It must return the new state"),
        (lambda model, x, dt, dw: x + 0j, "complex128 values"),
        (lambda model, x, dt, dw: x * float("nan"), "nan"),
    ],
)
def test_a_broken_scheme_fails_every_check_and_the_report_is_written(step, words, tmp_path):
    report = mvcheck.verify(step, ["quadratic"], jobs=0, out=tmp_path)
    assert {result.verdict for result in report.results} == {"fail"}
    assert words in report.results[0].diagnosis[0]
    stored = json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail)
    assert (stored["schema"], stored["verdict"]) == (1, "fail")


def test_jobs_and_company_change_no_digit():
    checks = ["moment-bounds", "chaos", "contraction"]
    together = mvcheck.verify("random-batch", ["quadratic", "linear"], checks, seed=4, jobs=2)
    alone = mvcheck.verify("random-batch", ["linear"], ["chaos"], seed=4, jobs=0)
    assert together.results[4].claims == alone.results[0].claims
    assert together.results[4].repeat == alone.command


def test_constants_that_promise_too_much_are_pointed_at(tmp_path):
    path = tmp_path / "slow.toml"
    path.write_text(
        'state = "x"\ndrift = "-x"\ndiffusion = "1"\ninitial = 1\n[truncation]\nradius = "inf"\n'
        "[constants]\nlambda1_bar = 6\nlambda2_bar = 0\n"
    )
    (result,) = mvcheck.verify("tem", [path], ["contraction"], jobs=0).results
    assert result.verdict == "fail"
    assert "The reference fails this check too" in result.diagnosis[-1]


def rounds_taken(value, width, asymptotic=False):
    """Of a check that must show a value under 1, where both depend on the round."""
    seen = []

    def measure(setup):
        seen.append((setup.doublings, setup.refinements))
        middle, half = value(setup), width / 2**setup.doublings
        estimate = Estimate(middle, lambda alpha: (middle - half, middle + half))
        return Evidence([Measurement("x", estimate, most=1, asymptotic=asymptotic)])

    simulator = Simulator(mvcheck.load_model("linear"), builtin("tem"), 0, Workers())
    outcome = measure_until_decided(
        Check("x", "", "", "", measure), Setup(simulator, PROFILES["quick"]), 1e-3, lambda: True
    )
    return combine(outcome.claims), seen


def test_more_systems_are_drawn_while_undecided():
    assert rounds_taken(lambda setup: 0.7, 1.0) == ("pass", [(0, 0), (1, 0), (2, 0)])
    assert rounds_taken(lambda setup: 0.99, 1.0) == ("inconclusive", [(k, 0) for k in range(4)])


def test_only_an_asymptotic_claim_is_tried_again_at_finer_steps():
    assert rounds_taken(lambda setup: 2.0, 0.1) == ("fail", [(0, 0)])
    assert rounds_taken(lambda setup: 2.0, 0.1, True) == ("fail", [(0, 0), (0, 1), (0, 2)])
    assert rounds_taken(lambda setup: 2.0 / 4**setup.refinements, 0.1, True)[0] == "pass"


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"strong_order": 0}, "must be a positive number"),
        ({"strong_order": None}, "must give its weak_order"),
        ({"expected_failures": ["contraction"]}, "must map checks to reasons"),
        ({"expected_failures": {"contracton": "why"}}, "Did you mean 'contraction'"),
    ],
)
def test_bad_claims_are_refused(claims, message):
    with pytest.raises(mvcheck.InputError, match=message):
        mvcheck.verify(mvcheck.scheme(**claims)(tem.step))
