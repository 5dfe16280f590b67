import math
from dataclasses import replace

import pytest

from mvcheck.stats.estimate import Estimate
from mvcheck.stats.scores import normal_mean
from mvcheck.stats.verdict import Measurement, any_fails, combine, decide, share


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (1, 2, "pass"),
        (0, 0.9, "fail"),
        (2.1, math.inf, "fail"),
        (math.inf, math.inf, "fail"),
        (0.9, 1.5, "inconclusive"),
        (0, 3, "inconclusive"),
        (math.nan, math.nan, "inconclusive"),
    ],
)
def test_one_rule(low, high, verdict):
    estimate = Estimate((low + high) / 2, lambda alpha: (low, high))
    assert decide(Measurement("x", estimate, 1, 2), 0.01).verdict == verdict


def test_a_doubt_about_the_experiment_decides_nothing():
    assert (
        decide(Measurement("x", Estimate.exact(0), 1, doubt="why"), 0.01).verdict == "inconclusive"
    )


def test_no_claims_are_no_pass():
    assert combine([]) == "inconclusive"


@pytest.mark.parametrize("results", [1, 57, 64, 1000])
def test_the_shares_stay_within_the_budget(results):
    assert results * share(0.001, results) <= 0.001


@pytest.mark.parametrize(
    ("value", "reach", "verdict"),
    [(1.02, 0.01, "pass"), (1.2, 0.17, "pass"), (1.1, 0.02, "fail"), (1.0, 0.6, "inconclusive")],
)
def test_a_given_sample_must_hold_a_sound_value_and_no_gross_slip(value, reach, verdict):
    estimate = Estimate(value, lambda _: (value - reach, value + reach))
    claim = Measurement("size", estimate, least=0.5, most=1.5, sound=(0.95, 1.05))
    assert decide(claim, 0.001).verdict == verdict


def test_a_claim_at_which_a_check_may_have_stopped_passes_at_no_level():
    claim = Measurement("variance", normal_mean(1.16, 0.01), sound=(0.9, 1.1))  # 6 deviations off
    assert any_fails([claim])
    assert decide(claim, 1e-12).verdict == "inconclusive"
    assert decide(replace(claim, estimate=normal_mean(1.14, 0.01)), 1e-12).verdict == "pass"
