"""Milstein's term through the law, against formulas worked out by hand."""

import numpy as np
import pytest

import mvcheck
from mvcheck.experiments.one_step import ito_taylor
from mvcheck.schemes import milstein


@pytest.fixture
def model_with(tmp_path):
    def load(diffusion, common="", drift="-x"):
        lines = (
            f'state = "x"\ndrift = "{drift}"\ndiffusion = {diffusion}\ninitial = "normal(1, 0.3)"'
        )
        (path := tmp_path / "model.toml").write_text(f"{lines}\n{common}")
        return mvcheck.load_model(path)

    return load


THROUGH_THE_MEAN, COMMON = '"0.3*x + 0.5*E[x]"', "common_noise = [1]"
X = np.random.default_rng(0).uniform(0.5, 1.5, (2, 5, 1))
G = 0.3 * X + 0.5 * X.mean(axis=1, keepdims=True)


@mvcheck.scheme(strong_order=1)
def law_held_fixed(model, x, dt, dw):
    y = model.truncate(x, dt)
    noise = model.noise(y, dw)
    products = noise[..., :, None] * dw[..., None, :] - model.diffusion(y) * dt
    term = 0.5 * np.einsum("...ijk,...kj->...i", model.diffusion_jacobian(y), products)
    return y + model.drift(y) * dt + noise + term


def test_a_common_noise_moves_the_mean_in_g(model_with):
    model, dw = model_with(THROUGH_THE_MEAN, COMMON), np.full_like(X, 1.7)
    by_hand = 0.5 * (0.3 * G + 0.5 * G.mean(axis=1, keepdims=True)) * (1.7**2 - 1)
    np.testing.assert_allclose(ito_taylor.milstein_term(model, X, dw), by_hand, rtol=1e-8)
    dt = 1e-4
    step = milstein.step(model, X, dt, dw * dt**0.5)
    np.testing.assert_allclose((step - X + X * dt - G * dw * dt**0.5) / dt, by_hand, rtol=1e-6)


def test_a_particles_own_noise_moves_it_by_one_part_in_m(model_with):
    model, dw = model_with(THROUGH_THE_MEAN), np.random.default_rng(1).normal(size=X.shape)
    through_the_law = (G * dw).mean(axis=1, keepdims=True) * dw - G / 5
    by_hand = 0.5 * (0.3 * G * (dw**2 - 1) + 0.5 * through_the_law)
    np.testing.assert_allclose(ito_taylor.milstein_term(model, X, dw), by_hand, rtol=1e-7)
    others = (G**2).sum(axis=1, keepdims=True) - G**2
    np.testing.assert_allclose(ito_taylor.levy_area(model, X), 0.5 / 5 * others**0.5 / 2, rtol=1e-7)


def test_the_term_through_the_law_is_needed_for_order_one(model_with, judge):
    model = model_with(THROUGH_THE_MEAN, COMMON)
    assert judge("milstein", model, "consistency").verdict == "pass"
    result = judge(law_held_fixed, model, "consistency")
    assert result.verdict == "fail"
    assert "lacks its part through the law (Lions's derivative)" in result.reason


@pytest.mark.parametrize(
    ("diffusion", "common", "words"),
    [
        (THROUGH_THE_MEAN, "", "goes like sqrt(dt / M)"),
        ('[["0.5 + 0.2*sin(E[x])", 0.6]]', "common_noise = [2]", "does not fall with M"),
    ],
)
def test_levy_areas_through_the_law_are_named(model_with, judge, diffusion, common, words):
    model = model_with(diffusion, common)
    result = judge(law_held_fixed, model, "consistency")
    assert result.verdict == "fail"
    assert "Levy areas between the motions of the system" in result.reason
    assert words in result.reason
    assert "Levy areas" in judge("milstein", model, "consistency").reason


def test_noise_that_depends_on_a_law_which_it_does_not_move_commutes(tmp_path, judge):
    (path := tmp_path / "flock.toml").write_text(
        'state = ["x", "v"]\ndrift = ["v", "-x - v"]\ndiffusion = [0, "v*cos(E[x])"]\n'
        'initial = ["normal(1, 0.3)", "normal(0, 1)"]'
    )
    assert mvcheck.load_model(path).noise_kind == "law-dependent"
    assert judge("milstein", path, "consistency").verdict == "pass"
