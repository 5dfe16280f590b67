"""Whole runs, and saved ones, of the solvers in tests/checks/cases."""

import pytest

import mvcheck


def misses(report):
    return {r.check: r.reason for r in report.results if r.verdict not in ("pass", "skipped")}


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("column", "mirrors"),
        ("column", "projects"),
        ("ring", "nearest_image"),
        ("consensus", "gibbs"),
    ],
)
def test_a_sound_solver_passes(case, name, solver):
    model, code = case(name, solver)
    assert misses(mvcheck.verify(code, [model])) == {}


def test_a_covariance_weights_and_walls_may_stand_in_one_file(case, consistency):
    model, code = case("together", "together")
    assert consistency(code, model).verdict == "pass"


@pytest.mark.parametrize("solver", ["cholesky", "symmetric", "wide"])
def test_a_run_with_any_root_passes(case, solver):
    """The drift is cubic, so in the default scope Euler's method rightly fails for far states."""
    model, code = case("kalman", solver)
    report = mvcheck.verify(code, [model], scope="run", dt=0.01, particles=100, horizon=2)
    assert report.verdict == "pass"


@pytest.mark.parametrize(
    ("name", "solver", "verdict"),
    [
        ("consensus", "gibbs", "pass"),
        ("kalman", "wide", "inconclusive"),  # x and y stay uncorrelated, so cxy does not show
        ("kalman", "uncorrelated", "fail"),
    ],
)
def test_a_saved_run_gets_its_verdict(saved_case, name, solver, verdict):
    path, model = saved_case(name, solver)
    assert mvcheck.verify_run(path, model, dt=0.01, layout="(t, M, d)").verdict == verdict


@pytest.mark.parametrize(
    ("name", "solver", "words"),
    [
        ("column", "sticks", "stick"),
        ("column", "absorbs", "absorbed"),
        ("column", "leaks", "leak"),
        ("ring", "blind_to_the_seam", "blind to the seam"),
        ("consensus", "half_as_sharp", "The drift is not the equation's"),
        ("consensus", "underflows", "NaN"),
        ("consensus", "best_alone", "The drift is not the equation's"),
        ("kalman", "transposed", "does not have the equation's covariance"),
        ("kalman", "uncorrelated", "in the covariance of x with y"),
        ("kalman", "wide_by_one_fewer", "M/(M - 1)"),
    ],
)
def test_a_faulty_solver_fails_and_is_named(case, name, solver, words):
    model, code = case(name, solver)
    report = mvcheck.verify(code, [model], fail_fast=True, jobs=0)
    assert report.verdict == "fail"
    assert words in misses(report)["consistency"]
