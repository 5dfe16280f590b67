import numpy as np
import pytest

import mvcheck
from mvcheck.experiments.one_step.ito_taylor import time_integral_spread


def two_stages(variance):
    """Roessler's SRA1. Given dw, the path's mean over a step has the variance dt / 12."""

    @mvcheck.scheme(strong_order=1.5, weak_order=2)
    def step(model, x, dt, dw, rng):
        mean = dw / 2 + np.sqrt(variance * dt) * rng.standard_normal(dw.shape)
        f = model.drift(x)
        stage = x + 0.75 * f * dt + 1.5 * model.noise(x, mean)
        return x + (f + 2 * model.drift(stage)) * dt / 3 + model.noise(x, dw)

    return step


@mvcheck.scheme(strong_order=1)
def with_areas(model, x, dt, dw, rng):
    """Milstein's scheme for two noises, with a normal Levy area of the true variance given dw."""
    area = np.sqrt(dt * (dt + (dw**2).sum(axis=-1)) / 12) * rng.standard_normal(dw.shape[:-1])
    integrals = (dw[..., :, None] * dw[..., None, :] - dt * np.eye(2)) / 2
    integrals += area[..., None, None] * np.array([[0, 1], [-1, 0]])
    g, dg = model.diffusion(x), model.diffusion_jacobian(x)
    term = np.einsum("...kj,...ilk,...jl->...i", g, dg, integrals)
    return x + model.drift(x) * dt + model.noise(x, dw) + term


def test_the_time_integral_acts_through_the_bracket(model_file):
    model, x = mvcheck.load_model(model_file("1 - 2*x", "0.5*x")), np.ones((1, 3, 1))
    np.testing.assert_allclose(time_integral_spread(model, x), 0.5 / 12**0.5, rtol=1e-5)


def test_order_three_halves_is_judged_up_to_one(model_file):
    model = model_file("-2*x + sin(2*x)", "1")
    report = mvcheck.verify(two_stages(1 / 12), [model], ["strong-rate"], jobs=0)
    assert report.verdict == "pass"
    assert "the strong order beyond 1" in str(report)


@pytest.mark.parametrize(
    ("variance", "words"),
    [(1 / 4, "spread a step 1.7 times as much"), (0, "which dw does not determine")],
)
def test_a_wrong_time_integral_fails(model_file, judge, variance, words):
    result = judge(two_stages(variance), model_file("-2*x + sin(2*x)", "1"), "strong-rate")
    assert result.verdict == "fail"
    assert words in result.reason


@pytest.mark.slow
def test_levy_areas_of_its_own_are_judged_up_to_one_half(tmp_path):
    (model := tmp_path / "two.toml").write_text(
        'state = "x"\ndrift = "-x"\ndiffusion = [["sin(x)", 0.5]]\ninitial = 1'
    )
    report = mvcheck.verify(with_areas, [model], ["consistency", "strong-rate"], jobs=0)
    assert report.verdict == "pass"
    assert "the strong order beyond 0.5" in str(report)
