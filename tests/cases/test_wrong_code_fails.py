"""Faults that the paper's own models, steps and counts of particles cannot show."""

import math

import numpy as np
import pytest

import mvcheck


def euler(model, y, dt, dw):
    return y + model.drift(y) * dt + model.noise(y, dw)


def tem(model, x, dt, dw):
    return euler(model, model.truncate(x, dt), dt, dw)


def diagonal_noise_only(model, x, dt, dw):
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + np.diagonal(model.diffusion(y), axis1=-2, axis2=-1) * dw


def noise_without_the_law(model, x, dt, dw):
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw, law=0 * y)


def two_components_only(model, x, dt, dw):
    return np.where(np.arange(model.dimension) < 2, tem(model, x, dt, dw), x)


def frozen_clock(model, x, dt, dw):
    return tem(model.at(0), x, dt, dw)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (diagonal_noise_only, "from x2 on get no noise"),
        (noise_without_the_law, "ignores the law"),
        (two_components_only, "(0, 0, 0) where the equation has (0, 0, 1)"),
        (frozen_clock, "stage time is wrong"),
    ],
)
def test_a_generated_equation_shows_the_slip(verify, tmp_path, step, words):
    (result,) = verify(step, None, "any-equation").results
    assert result.verdict == "fail"
    assert words in " ".join(result.diagnosis)
    (tmp_path / "smallest.toml").write_text(result.counterexample)
    smallest = mvcheck.load_model(tmp_path / "smallest.toml")
    assert smallest.dimension <= 3
    assert verify(step, smallest, "consistency").verdict == "fail"


def test_a_kind_that_is_refused_is_listed_and_not_failed(verify, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (result,) = verify("leimkuhler-matthews", None, "any-equation").results
    assert result.verdict == "pass"
    assert "Not covered" in result.notes[0]
    assert not list(tmp_path.iterdir())


def step_rounded(model, x, dt, dw):
    return euler(model, model.truncate(x, dt), 2.0 ** round(math.log2(dt)), dw)


def nan_at_the_origin(model, x, dt, dw):
    return euler(model, x / abs(x) * np.minimum(abs(x), model.radius(dt)), dt, dw)


@mvcheck.scheme(strong_order=None, weak_order=1)
def uncentred(model, x, dt, dw, rng):
    return euler(model, x, dt, math.sqrt(12 * dt) * rng.random(dw.shape))


@mvcheck.scheme(strong_order=1)
def no_cross_terms(model, x, dt, dw):
    slopes = np.einsum("...ijk,...kj->...ij", model.diffusion_jacobian(x), model.diffusion(x))
    return euler(model, x, dt, dw) + np.einsum("...ij,...j->...i", slopes, dw**2 - dt) / 2


def floored(model, x, dt, dw):
    return euler(model, x, dt, dw).clip(0)


def decorrelated(model, x, dt, dw):
    return x + model.drift(x) * dt + np.linalg.norm(model.diffusion(x), axis=-1) * dw


@pytest.mark.parametrize(
    ("step", "model", "check", "words"),
    [
        (step_rounded, "quadratic", "consistency", "With dt = 0.01"),
        (nan_at_the_origin, "quadratic", "consistency", "With a particle at 0"),
        (uncentred, "wild-noise", "consistency", "the mean 1.73 sqrt(dt)"),
        (no_cross_terms, "two-noises", "consistency", "dw_j dw_l with j != l are missing"),
        (floored, "cir-low", "weak-rate", "weak error"),
        (decorrelated, "correlated", "invariant-error", "is 0 for the scheme, and 0.8 for the"),
    ],
)
def test_it_fails_and_says_why(verify, step, model, check, words):
    (result,) = verify(step, model, check).results
    assert result.verdict == "fail"
    assert words in " ".join(result.diagnosis)


def test_euler_blows_up_outside_the_papers_assumptions_too(verify):
    failure = verify("em", "granular-media", fail_fast=True).results[-1]
    assert (failure.verdict, failure.basis) == ("fail", "reference")
    assert verify("split-step", "granular-media", "moment-bounds").verdict == "pass"
