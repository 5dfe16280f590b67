"""Who is blamed for a failure, on a made-up check that every scheme fails."""

from dataclasses import replace

import pytest

import mvcheck
from mvcheck.checks.check import Evidence
from mvcheck.checks.finite_time import strong_rate
from mvcheck.experiments.effort import Undecidable
from mvcheck.schemes import tem
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement
from mvcheck.workers.workers import WorkerLost


@pytest.fixture
def result_with(monkeypatch, model_file):
    """The result of a check with these parts, on a model whose author has declared nothing."""

    def run(scheme="tem", profile="quick", **parts):
        parts = {"needs": (), "hypotheses": (lambda setup: None,), **parts}
        monkeypatch.setattr(strong_rate, "CHECK", replace(strong_rate.CHECK, **parts))
        model = model_file("-x", "1")
        return mvcheck.verify(scheme, model, "strong-rate", profile, jobs=0).results[0]

    return run


def missing(setup):
    return Evidence([Measurement("x", Estimate.exact(2), most=1)])


def raising(error):
    def part(setup):
        raise error

    return part


def test_a_failure_that_the_reference_shares_is_left_open_and_leads_to_the_audit(result_with):
    result = result_with("balanced", measure=missing)
    assert result.verdict == "inconclusive"
    assert result.settle.startswith("mvcheck audit ")


def test_the_reference_does_not_excuse_a_wrong_equation(result_with):
    def louder(model, x, dt, dw):
        return tem.step(model, x, dt, 2 * dw)

    assert result_with(louder, measure=missing).verdict == "fail"


def test_what_cannot_be_decided_is_inconclusive_with_its_reason(result_with):
    result = result_with(measure=raising(Undecidable("No way to tell.")))
    assert (result.verdict, result.reason) == ("inconclusive", "No way to tell.")


@pytest.mark.parametrize("error", [WorkerLost, MemoryError])
def test_workers_lost_while_the_hypotheses_are_tested_decide_nothing(result_with, error):
    result = result_with(hypotheses=(raising(error),), measure=missing)
    assert result.verdict == "inconclusive"
    assert "--jobs 1" in result.settle


@pytest.mark.parametrize(
    ("profile", "option"), [("quick", "--profile standard"), ("standard", "--false-alarm 0.1")]
)
def test_a_claim_on_the_edge_is_told_how_to_be_settled(result_with, profile, option):
    def on_the_edge(setup):
        return Evidence([Measurement("x", Estimate(1, lambda alpha: (0, 2)), most=1)])

    result = result_with(profile=profile, measure=on_the_edge)
    assert result.verdict == "inconclusive"
    assert option in result.settle


@pytest.mark.parametrize(("finer", "verdict"), [(0.5, "pass"), (2.0, "fail")])
def test_a_pass_whose_curve_bends_is_decided_at_finer_steps(result_with, finer, verdict):
    def bending(setup):
        value, bends = (finer, None) if setup.refinements else (0.9, lambda: True)
        return Evidence([Measurement("x", Estimate.exact(value), most=1, bends=bends)])

    result = result_with(hypotheses=(), measure=bending)
    assert (result.verdict, result.claims[0].estimate) == (verdict, finer)
