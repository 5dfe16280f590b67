"""An adapter's mistake is bad input. A wrong solver, or a model at rest, is none."""

import hashlib
import itertools

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.ignored_arguments import Mistake, ignored_argument
from mvcheck.adapters.loading import load_scheme

CALLS = itertools.count()


@pytest.fixture(autouse=True)
def same_draws_in_every_test_run(monkeypatch):
    monkeypatch.setitem(globals(), "CALLS", itertools.count())


def seeded(size):
    return np.random.randn(size)


def out_of_reach(size):
    bits = np.frombuffer(
        hashlib.shake_128(b"%d" % next(CALLS)).digest(12 * size), np.uint8
    ).reshape(12, size)
    return ((bits + 0.5) / 256).sum(axis=0) - 6


def drift(x):
    return -2 * x + np.sin(x) + x.mean() / 2


def euler(x, dt, steps, draw, root=0.5):
    for _ in range(steps):
        x = x + drift(x) * dt + dt**root * np.sqrt(1 + x**2) * draw(len(x)) / 2
    return x


def mistake(model, solve):
    return ignored_argument(model, load_scheme(mvcheck.solver(solve, layout="(M,)")))


MISTAKES = {
    "own start": (lambda x, dt, n, z: euler(z(len(x)), dt, n, z), "on `x0`.*--variable"),
    "all written in": (lambda x, dt, n, z: euler(0 * x, 0.01, 50, z), "on `x0`"),
    "step written in": (lambda x, dt, n, z: euler(x, 0.01, n, z), "on `dt`:"),
    "count written in": (lambda x, dt, n, z: euler(x, dt, 50, z), "on `steps`"),
    "horizon written in": (lambda x, dt, n, z: euler(x, dt, round(1 / dt), z), "on `steps`"),
    "first state": (lambda x, dt, n, z: x, "`x0` itself"),
}
NO_MISTAKES = {
    "sound": euler,
    "a step too few": lambda x, dt, n, z: euler(x, dt, n - 1, z),
    "whole blocks only": lambda x, dt, n, z: euler(x, dt, n // 1000 * 1000, z),
    "step capped": lambda x, dt, n, z: euler(x, min(dt, 1e-3), n, z),
    "step floored": lambda x, dt, n, z: euler(x, max(dt, 0.1), n, z),
    "noise without dt": lambda x, dt, n, z: euler(x, dt, n, z, root=0),
    "one start for all": lambda x, dt, n, z: euler(np.full_like(x, x[0]), dt, n, z),
    "one jump": lambda x, dt, n, z: euler(x, n * dt, 1, z),
    "nan": lambda x, dt, n, z: x * np.nan,
    "raises": lambda x, dt, n, z: 1 / 0,
}


@pytest.mark.parametrize("draw", [seeded, out_of_reach])
@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_bad_input(consistency, name, draw):
    solve, words = MISTAKES[name]
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(mvcheck.solver(lambda x, dt, n: solve(x, dt, n, draw), layout="(M,)"))


@pytest.mark.parametrize("rounded", [np.floor, np.ceil])
def test_a_step_of_its_own_behind_a_final_time_is_a_mistake(well, rounded):
    said = mistake(well, lambda x, dt, n: euler(x, 0.01, int(rounded(n * dt / 0.01)), seeded))
    assert said is Mistake.ONLY_THE_TIME


@pytest.mark.parametrize("draw", [seeded, out_of_reach])
@pytest.mark.parametrize("name", NO_MISTAKES)
def test_any_other_solver_is_left_to_the_checks(well, name, draw):
    assert not mistake(well, lambda x, dt, n: NO_MISTAKES[name](x, dt, n, draw))


@pytest.mark.slow
def test_a_large_noise_that_is_out_of_reach_is_not_taken_for_an_ignored_argument(well):
    solve = NO_MISTAKES["noise without dt"]
    assert not any(mistake(well, lambda *given: solve(*given, out_of_reach)) for _ in range(100))


def test_a_model_at_rest_needs_neither_dt_nor_steps(build):
    assert not mistake(build("0", "0"), lambda x, dt, n: x)


def test_a_noise_that_drowns_all_else_is_no_mistake(build):
    model = build("0.5 - x", "sqrt(x*(1 - x))", "uniform(0, 1)", "[domain]\nx = [0, 1]")
    assert not mistake(model, lambda x, dt, n: abs((x + 9 * out_of_reach(len(x))) % 2 - 1))


def test_given_dw_only_a_drift_needs_dt(build, well):
    def without_drift(x, dt, n, dw):
        return x + dw.sum(axis=0)

    def step_written_in(x, dt, n, dw):
        for increment in dw:
            x = x + 0.01 * drift(x) + increment
        return x

    assert not mistake(build("0", "1"), without_drift)
    assert not mistake(well, without_drift)
    assert mistake(well, step_written_in) is Mistake.OWN_DT


@pytest.mark.needs("octave")
def test_the_command_exits_2_in_another_language_too(folder, examples):
    body = "x = randn(size(x0)); for n = 1:steps, x += sqrt(dt) * randn(size(x)); end"
    (folder.path / "own.m").write_text(f"function x = own(x0, dt, steps)\n{body}\nend\n")
    status, said = folder.run(f"verify own.m --model {examples / 'well.toml'} --jobs 1")
    assert status == 2
    assert "own.m does not depend on `x0`" in said
