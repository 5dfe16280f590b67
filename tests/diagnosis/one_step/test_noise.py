import re

import numpy as np
import pytest

import mvcheck
from mvcheck.schemes import tem


def given(change):
    """TEM on other increments than those that it is handed."""
    return lambda model, x, dt, dw, rng: tem.step(model, x, dt, change(dw, dt, rng))


def own(dw, dt, rng):
    return np.sqrt(dt) * rng.normal(size=dw.shape)


@pytest.mark.parametrize(
    ("change", "model", "words"),
    [
        (lambda *a: 2 * own(*a), "linear", "dw is ignored"),
        (lambda dw, *a: dw + own(dw, *a) / 2, "linear", "noise of its own"),
        (lambda dw, dt, rng: dw * dt**0.25, "linear", "dt^0.25"),
        (lambda dw, dt, rng: np.roll(dw, 1, axis=-2), "linear", "or swap it"),
        (lambda dw, dt, rng: np.sign(dw) * np.sqrt(dt), "linear", "strong_order=None"),
        (lambda dw, dt, rng: dw**3 / dt, "linear", "not a linear function"),
        (lambda dw, dt, rng: dw * [1, 1.5], "cubic-2d", "in the noise of x2"),
    ],
)
def test_a_wrong_noise_is_named(judge, change, model, words):
    result = judge(given(change), model, "consistency")
    assert result.verdict == "fail"
    assert words in " ".join(result.diagnosis)


def euler(x, dt, noise):
    for dw in noise:
        x = x + (-2 * x + np.sin(x) + x.mean() / 2) * dt + np.sqrt(1 + x**2) / 2 * dw
    return x


@pytest.mark.parametrize(
    ("solve", "words"),
    [
        (
            lambda x, dt, n, dw, rng: euler(x, dt, own(dw, dt, rng)),
            "of the right size.*leave the argument `dw` out",
        ),
        (
            lambda x, dt, n, rng: euler(x, dt, rng.normal(0, dt, (n, len(x)))),
            "needs the standard deviation sqrt",
        ),
    ],
    ids=["dw ignored", "variance for deviation"],
)
def test_a_loop_is_told_in_its_own_terms(consistency, solve, words):
    result = consistency(mvcheck.solver(solve, layout="(M,)"))
    assert re.search(words, result.diagnosis[0])


def test_noise_where_the_equation_has_none(judge, model_file):
    def noisy(model, x, dt, dw):
        return tem.step(model, x, dt, dw) + dw

    result = judge(noisy, model_file("-x", "0"), "consistency")
    assert result.verdict == "fail"
    assert "the equation has none" in " ".join(result.diagnosis)


def test_a_noise_with_no_name_gets_an_example_and_no_guess(judge):
    def odd(model, x, dt, dw):
        return tem.step(model, x, dt, dw) + [0, 0.1] * np.sin(5 * x + 1) * dw

    result = judge(odd, "cubic-2d", "consistency")
    assert result.verdict == "fail"
    assert re.search("moves x2 by .* dB2 where the equation has", result.diagnosis[1])
