"""The code that is timed here moves a clock of the test's own."""

from types import SimpleNamespace

import pytest

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.engine.simulator import Simulator
from mvcheck.workers.workers import Workers


@pytest.fixture
def timed(well, set_cost, monkeypatch):
    """The simulator of a solver whose calls take `seconds(x, steps)`."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr("mvcheck.engine.cost.time", clock)
    set_cost(measured=True)

    def simulator(seconds):
        @mvcheck.solver
        def solve(x, dt, steps, dw):
            clock.now += seconds(x, steps)
            return x + dw.sum(axis=0).reshape(x.shape)

        return Simulator(well, load_scheme(solve), 0, Workers())

    return simulator


def test_the_terms_are_recovered(timed):
    cost = timed(lambda x, steps: 1e-3 + steps * (1e-5 + 2e-8 * len(x))).cost(particles=10**6)
    assert (cost.call, cost.step, cost.particle) == pytest.approx((1e-3, 1e-5, 2e-8))
    assert cost.seconds(100, 50_000, systems=3) == pytest.approx(3 * (1e-3 + 1e-3 + 0.1))
    assert cost.widest == 131_101


@pytest.mark.parametrize(("pair", "widest"), [(1e-9, 8221), (1e-8, 2063), (1e-6, 523)])
def test_a_double_sum_is_not_timed_far(timed, pair, widest):
    cost = timed(lambda x, steps: pair * steps * len(x) ** 2).cost(particles=10**6)
    assert (cost.pair, cost.widest) == (pytest.approx(pair), widest)


def test_wide_and_long_calls_are_timed_only_if_asked_about(timed):
    calls = []
    timed(lambda x, steps: calls.append((len(x), steps)) or 1e-5).cost()
    assert max(particles for particles, _ in calls) == 2063
    assert max(steps for _, steps in calls) < 1000


def test_copying_the_history_shows_in_a_long_call(timed):
    cost = timed(lambda x, steps: 1e-5 * steps + 1e-8 * steps**2).cost(steps=10**5)
    assert cost.history == pytest.approx(1e-8, rel=0.05)


def test_a_refusal_is_kept_with_what_was_timed_before_it(timed):
    def seconds(x, steps):
        assert len(x) < 1000, "too many particles"
        return 1e-5 * steps

    cost = timed(seconds).cost(particles=10**6)
    assert (cost.widest, cost.step) == (523, pytest.approx(1e-5))
    assert "too many particles" in cost.refusal


def test_far_clouds_are_timed_up_to_the_first_slow_one(timed):
    seconds = timed(lambda x, steps: 1.0 if abs(x).max() > 25 else 1e-4).far_seconds()
    *quick, slow = seconds.values()
    assert (max(quick), slow) == pytest.approx((1e-4, 1.0))
