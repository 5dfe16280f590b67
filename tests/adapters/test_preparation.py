"""Solvers that cannot be given the Brownian increments."""

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.preparation import prepare


def euler(x, dt, normals):
    for z in normals:
        x = x + (-2 * x + np.sin(x) + x.mean() / 2) * dt + np.sqrt(dt * (1 + x**2)) * z / 2
    return x


def one_draw_for_all(x, dt, steps):
    return euler(x, dt, np.random.randn(steps))


def far_too_many_draws(x, dt, steps):
    return euler(x, dt, np.random.randn(steps, len(x), 1000)[..., 0])


def only_for_crowds(x, dt, steps):
    assert len(x) >= 16
    return euler(x, dt, np.random.randn(steps, len(x)))


@pytest.mark.parametrize(
    ("solve", "words"),
    [
        (one_draw_for_all, "several particles"),
        (far_too_many_draws, "far more numbers"),
        (only_for_crowds, "small runs"),
    ],
)
def test_its_paths_are_not_judged_and_the_report_says_why(well, solve, words):
    report = mvcheck.verify(mvcheck.solver(solve, layout="(M,)"), well, "strong-rate", jobs=0)
    assert (report.verdict, report.results[0].verdict) == ("inconclusive", "skipped")
    assert words in " ".join(report.results[0].remarks)


def test_the_same_noise_at_every_call_leaves_nothing_to_judge(consistency):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps):
        angles = 1000.0 * np.arange(steps * len(x)).reshape(steps, -1)
        return euler(x, dt, np.sqrt(2) * np.sin(angles))

    result = consistency(solve)
    assert result.verdict == "inconclusive"
    assert "same noise" in result.reason


@pytest.mark.parametrize("solver", ["gibbs", "best_alone"])
def test_a_best_particle_that_has_no_noise_is_no_obstacle(case, solver):
    model, code = case("consensus", solver)
    assert prepare(model, load_scheme(code)).wiring is not None


FIXED_DRAWS = np.random.default_rng(0).normal(size=10**5)


@pytest.mark.parametrize(
    ("draws", "is_obstacle"),
    [
        (lambda dt, shape: np.resize(FIXED_DRAWS, shape), True),
        (lambda dt, shape: np.ones(shape), False),
        (lambda dt, shape: np.resize(FIXED_DRAWS, shape) / np.sqrt(dt), False),
    ],
    ids=["a seed out of reach", "the draws left out", "not shrinking with dt"],
)
def test_only_a_move_like_noise_is_taken_for_one_that_repeats(well, draws, is_obstacle):
    solver = mvcheck.solver(lambda x, dt, n: euler(x, dt, draws(dt, (n, len(x)))), layout="(M,)")
    obstacle = prepare(well, load_scheme(solver)).obstacle
    assert obstacle.startswith("Every call of the solver has the same noise") == is_obstacle
