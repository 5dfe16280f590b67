import numpy as np
import pytest

import mvcheck


def exponential(**claims):
    """On dX = -X dt + dB, its variance is 2 dt / (1 - exp(-2 dt)) times the true one."""

    @mvcheck.solver(layout="(M,)", **claims)
    def solve(x, dt, steps):
        for _ in range(steps):
            x = np.exp(-dt) * x + np.sqrt(dt) * np.random.randn(len(x))
        return x

    return solve


def test_a_coarse_step_fails_with_both_answers_and_the_step_would_do(build):
    sizes = {"particles": 500, "horizon": 10.0, "scope": "run", "jobs": 0}
    report = mvcheck.verify(exponential(), build("-x", "1", "0"), dt=0.5, **sizes)
    assert [result.verdict for result in report.results] == ["pass", "pass", "fail"]
    assert "The code solves the equation, but its step is too large." in str(report)
    dt = report.results[-1].step_that_would_do
    assert mvcheck.verify(exponential(), build("-x", "1", "0"), dt=dt, **sizes)


@pytest.mark.parametrize("particles", [3, 500])
@pytest.mark.parametrize(("max_error", "verdict"), [(0.2, "fail"), (0.35, "pass")])
def test_the_bias_is_known_at_any_size(own_run, build, particles, max_error, verdict):
    sizes = {"dt": 0.5, "particles": particles, "horizon": 10.0, "max_error": max_error}
    result = own_run(exponential(), build("-x", "1", "0"), **sizes)
    assert result.verdict == verdict
    assert f"max_error={max_error}" in result.repeat


def test_it_is_asked_of_a_solver_that_is_judged_in_law(own_run, build):
    solver = exponential(strong_order=None, weak_order=1)
    result = own_run(solver, build("-x", "1", "0"), dt=0.5, particles=20000, horizon=10.0)
    assert result.verdict == "fail"
    assert result.reason.startswith("The step is too large")


def test_it_is_not_asked_of_a_step_that_mvcheck_chose(own_run, loop):
    assert own_run(loop(), max_error=1e-9).verdict == "pass"


@pytest.mark.parametrize(("period", "verdict"), [(2 * np.pi, "pass"), (10.0, "fail")])
def test_a_solver_without_t0_is_taken_beyond_the_horizon(own_run, build, period, verdict):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps):
        for k in range(steps):
            x = x + (np.sin(k * dt % period) - x) * dt + np.sqrt(dt) * np.random.randn(len(x))
        return x

    sizes = "widest=131,longest=5003,pace=2000"
    assert own_run(solve, build("sin(t) - x", "1"), sizes=sizes).verdict == verdict
