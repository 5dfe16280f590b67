"""Compiled coefficients against the plain NumPy evaluation of the same formulas."""

import numpy as np
import pytest

import mvcheck
from mvcheck.equations.coefficients import Coefficients
from mvcheck.equations.compiled.separation import separate
from mvcheck.equations.expression import Average, free_states, walk

SEPARABLE = [
    ["E[sin(x' - x)] + E[cos(2*x + v')]", "E[(x - x')^3] - E[x*v'] + E[exp(v - v')]"],
    ["E[(x - E[x])^2] * E[(x' - x)*E[v]]", "E[(v' - v)/(1 + x^2)] + E[(x*x' + 1)^2]"],
]
IRREDUCIBLE = [
    ["E[atan(x + x')]", "E[(v' - v)/(1 + (x - x')^2)^0.3]"],
    ["E[abs(x - x')] + E[tanh(x - v')]", "E[exp(-(x - x')^2 - (v - v')^2)]"],
    ["E[atan(x + x' - E[v])]", "E[exp(-(x - x')^2 * 1e6)]"],
]
POINTWISE = [
    ["abs(x)^1.5 - x^-2 + abs(v)^0.75 + 2^v + abs(x)^0.3", "max(x, v) - min(x, 1) + sign(v)"],
    ["exp(x)*log(1 + v^2) + tan(x/9) + asin(tanh(v))", "sinh(x)/cosh(v) + acos(cos(x)/2)"],
]


@pytest.mark.parametrize("drift", SEPARABLE + IRREDUCIBLE + POINTWISE)
def test_the_drift_is_the_formula(by_definition, cloud, model_of, drift):
    model = model_of(drift)
    for x, law in [(cloud(3, 200), None), (cloud(5), None), (cloud(2, 2, 30), cloud(70, seed=1))]:
        np.testing.assert_allclose(
            model.drift(x, law), by_definition(model, x, law), rtol=1e-12, atol=1e-10
        )


@pytest.mark.parametrize("drift", SEPARABLE)
def test_separable_kernels_reduce_to_moments_and_keep_their_digits_far_out(
    by_definition, cloud, model_of, drift
):
    model = model_of(drift)
    nodes = [n for f in model.definition.coefficients.equation.drift for n in walk(separate(f))]
    assert not any(isinstance(node, Average) and free_states(node) for node in nodes)
    x = cloud(1, 100) + 1000
    np.testing.assert_allclose(model.drift(x), by_definition(model, x), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e200])
def test_infinities_and_nan_stay_in_their_own_system(by_definition, cloud, poison):
    for name in ("arctan", "cubic-2d"):
        model = mvcheck.load_model(name)
        x = cloud(2, 300)[..., : model.dimension]
        x[0, 0] = poison
        np.testing.assert_allclose(model.drift(x), by_definition(model, x), atol=1e-10)
        assert np.isfinite(model.drift(x)[1]).all()


def test_full_matrix_noise_with_the_law_in_it(cloud, model_of):
    model = model_of(["0", "0"], [["x", "E[v]", "0"], ["1", "E[atan(x + x')]", "v^2"]])
    x, dw = cloud(2, 40), np.random.default_rng(1).normal(size=(2, 40, 3))
    g = model.diffusion(x)
    assert g.shape == (2, 40, 2, 3)
    np.testing.assert_allclose(g[..., 0, 1], np.broadcast_to(x[..., 1:].mean(1), (2, 40)))
    np.testing.assert_allclose(model.noise(x, dw), np.einsum("...ij,...j", g, dw), atol=1e-12)
    assert model.noise_kind == "law-dependent"
    with pytest.raises(ValueError, match="broadcast"):
        model.noise(x, dw[..., :2])


@pytest.mark.parametrize("formulas", [*POINTWISE, IRREDUCIBLE[0], SEPARABLE[0]])
def test_jacobians_agree_with_finite_differences(cloud, model_of, formulas):
    coefficients = model_of(formulas, formulas).definition.coefficients
    x = np.abs(cloud(1, 20)) + 0.3
    for name in ("drift_jacobian", "diffusion_jacobian"):
        numerical = getattr(Coefficients, name)(coefficients, x, x, 1e-6)
        np.testing.assert_allclose(
            getattr(coefficients, name)(x, x, 1e-6), numerical, atol=1e-5, rtol=1e-6
        )
