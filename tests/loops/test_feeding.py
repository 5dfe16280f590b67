"""A solver's own generator is fed the Brownian path, and that hides no fault."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import mvcheck

LOOPS = runpy.run_path(str(Path(__file__).with_name("loops.py")))
PAIR = mvcheck.load_model(Path(__file__).with_name("pair.toml"))


@pytest.mark.parametrize(
    "name",
    [
        "legacy",
        "imported_randn",
        "generator_made_on_import",
        "random_state",
        "scipy_norm",
        "gauss",
        "multivariate",
        "negated",
        "all_at_first",
        "seeded_at_the_top",
        "transposed_with_dw",
        "with_rng_and_model",
    ],
)
def test_each_draw_finds_its_step_particle_and_motion(follows_our_path, name):
    assert follows_our_path(f"{Path(__file__).with_name('loops.py')}:{name}", PAIR)


def test_everything_is_put_back(follows_our_path):
    def seen():
        functions = np.random.normal, np.random.default_rng, np.random.seed, random.gauss
        generators = scipy.stats.norm.random_state, LOOPS["euler"].__globals__["GENERATOR"]
        return functions, generators, random.getstate(), np.random.get_state()[1].tolist()

    before = seen()
    assert follows_our_path(LOOPS["seeded_at_the_top"], PAIR)
    with pytest.raises(mvcheck.SchemeError, match="ZeroDivisionError"):
        mvcheck.simulate(PAIR, mvcheck.solver(lambda x, dt, n: 1 / 0), dt=0.5, jobs=0)
    assert seen() == before


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("wrong_scale", "The noise is 1.02 times"),
        ("seed_reset_in_the_loop", "a seed is reset in the loop"),
        ("each_draw_used_twice", "a draw is used twice"),
        ("one_step_too_many", "takes 1 step too many"),
        ("one_step_too_few", "takes 1 step too few"),
        ("steps_counted_by_floor", "T/dt is not a whole number"),
        ("law_computed_once", "The law is computed once"),
        ("mean_left_from_the_last_call", "State leaks from one call to the next"),
    ],
)
def test_a_fault_of_the_loop_is_named(consistency, name, words):
    result = consistency(LOOPS[name], PAIR)
    assert result.verdict == "fail"
    assert words in " ".join(result.diagnosis)


@pytest.mark.parametrize(("slip", "verdict"), [({}, "pass"), ({"scale": 1.02}, "fail")])
def test_a_compiled_generator_is_judged_in_law(consistency, slip, verdict):
    result = consistency(LOOPS["compiled"](**slip), PAIR)
    assert result.verdict == verdict
    assert "judged in law" in result.remarks[0]


@pytest.mark.parametrize(
    ("name", "claims"),
    [("in_float32", {}), ("implicit", {"tolerance": 1e-6}), ("without_itself", {"law": "others"})],
)
def test_an_allowance_does_not_hide_a_slip_of_two_per_cent(consistency, name, claims):
    verdicts = [consistency(LOOPS[name](slip, **claims), PAIR).verdict for slip in (1.0, 1.02)]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize(("speed", "verdict"), [(1, "pass"), (0, "fail")])
def test_the_clock_of_a_loop_must_run(consistency, speed, verdict):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps):
        for k in range(steps):
            force = 2 * np.sin(3 * speed * k * dt)
            x = x + (x.mean() - 2 * x + force) * dt + 0.5 * dt**0.5 * np.random.randn(len(x))
        return x

    result = consistency(solve, "forced-linear")
    assert result.verdict == verdict
    assert speed or "The clock stands still" in result.diagnosis[0]


@pytest.mark.parametrize(("is_common", "verdict"), [(True, "pass"), (False, "fail")])
def test_common_noise_is_drawn_once_for_all(consistency, is_common, verdict):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps):
        for _ in range(steps):
            shared = np.random.randn(1 if is_common else len(x))
            shock = 0.75**0.5 * np.random.randn(len(x)) + shared / 2
            x = x + 2 * (x.mean() - x) * dt + dt**0.5 * shock
        return x

    result = consistency(solve, "interbank")
    assert result.verdict == verdict
    assert is_common or "common noise is not one motion" in " ".join(result.diagnosis)
