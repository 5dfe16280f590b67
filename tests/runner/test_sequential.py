import mvcheck
from mvcheck.adapters.loading import builtin
from mvcheck.checks.check import Check, Evidence
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.profiles import PROFILES
from mvcheck.experiments.setup import Setup
from mvcheck.runner.sequential import measure_until_decided
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement, combine
from mvcheck.workers.workers import Workers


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
