"""The experiments can fail, and say what they did."""

from dataclasses import replace

import numpy as np
import pytest

from mvcheck.paper import examples, rates
from mvcheck.paper.rates import Curve
from mvcheck.paper.reproduction import ALPHA, STUDIES
from mvcheck.paper.sizes import PROFILES, Size, halvings
from mvcheck.paper.study import PaperSetup, Simulators, judge
from mvcheck.schemes import tem
from mvcheck.workers.workers import WorkerLost

SMALL = {"dimensions": Size(64, 32, halvings(6, 9), reference=2**-11)}


@pytest.mark.slow
def test_the_printed_noise_is_measured_to_fail(make_setup):
    study = STUDIES["dimensions-printed"]
    result = judge(study, make_setup(SMALL), ALPHA)
    assert result.verdict == "expected-failure"
    assert [claim.verdict for claim in result.claims] == ["fail"] * 3
    unexcused = judge(replace(study, known_wrong=None), make_setup(SMALL), ALPHA)
    assert unexcused.verdict == "fail"
    assert "Order, d = 6" in unexcused.reason


@pytest.mark.slow
def test_an_expected_failure_that_passes_is_a_failure(make_setup, monkeypatch):
    scaled = rates.in_dimension
    monkeypatch.setattr(rates, "in_dimension", lambda d, printed: scaled(d, printed=False))
    result = judge(STUDIES["dimensions-printed"], make_setup(SMALL), ALPHA)
    assert result.verdict == "fail"
    assert "expected to fail" in result.reason


def test_two_starts_are_told_apart_before_they_have_mixed(make_setup):
    setup = make_setup({"long-run": Size(100, 32, (2**-8,), horizon=1)})
    assert judge(STUDIES["two-starts"], setup, ALPHA).verdict == "fail"


def test_a_step_that_is_too_coarse_misses_the_invariant_law(make_setup):
    size = Size(500, 64, (2**-1,), horizon=10, reference=2**-6)
    setup = make_setup({"fine-step": size, "long-run": replace(size, reference=None)})
    claims = judge(STUDIES["fine-step"], setup, ALPHA).claims
    assert [claim.verdict for claim in claims] == ["fail"] * 3


@pytest.mark.parametrize(("power", "verdict"), [(-0.5, "fail"), (0, "pass"), (0.5, "fail")])
def test_an_error_that_follows_m_either_way_is_caught(make_setup, monkeypatch, power, verdict):
    def error_curves(setup, name, *rest, particles, listed_as):
        scatter = np.random.default_rng(particles).lognormal(0, 0.1, size=(32, 3))
        return [Curve(None, halvings(5, 7), (particles**power * scatter) ** 2)]

    monkeypatch.setattr(rates, "error_curves", error_curves)
    assert judge(STUDIES["particles"], make_setup(), ALPHA).verdict == verdict


@pytest.mark.parametrize("name", ["tamed-rate", "densities"])
def test_the_comparisons_fail_if_the_rival_is_as_good_as_tem(make_setup, monkeypatch, name):
    monkeypatch.setattr(examples, "tamed_step", tem.step)
    setup = make_setup(
        {
            "taming": Size(32, 32, halvings(4, 9), reference=2**-12),
            "tamed-from-afar": PROFILES["quick"]["densities"],
        }
    )
    result = judge(
        STUDIES[name], PaperSetup(Simulators(0, setup.simulators.workers), setup.sizes), ALPHA
    )
    assert result.verdict == "fail"
    for claim in result.claims:
        assert claim.verdict == ("fail" if "tamed" in claim.name else "pass")


def test_an_undecided_claim_gets_more_systems_and_says_so(make_setup):
    size = Size(64, 4, halvings(5, 8), reference=2**-10)
    result = judge(STUDIES["cubic-rate"], make_setup({"rate": size}), ALPHA)
    assert result.verdict == "pass"
    assert "systems = 4," not in result.sizes["TEM"]
    assert any("Systems were added" in note for note in result.notes)


def test_too_few_points_never_show_two_laws_to_be_the_same(make_setup):
    setup = make_setup({"long-run": Size(10, 4, (2**-5,), horizon=10)})
    result = judge(STUDIES["two-starts"], setup, ALPHA)
    assert result.verdict == "inconclusive"
    assert any("systems = 128 (published: 6000)" in note for note in result.notes)


def test_dead_workers_leave_the_result_undecided(make_setup):
    def measure(setup):
        raise WorkerLost

    result = judge(replace(STUDIES["paths"], measure=measure), make_setup(), ALPHA)
    assert result.verdict == "inconclusive"
