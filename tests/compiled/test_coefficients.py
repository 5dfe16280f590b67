"""Compiled coefficients against the plain NumPy evaluation of the same formulas."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import mvcheck
from mvcheck.equations.coefficients import Coefficients
from mvcheck.equations.compiled.elementary import exp
from mvcheck.equations.compiled.pair_field import PairField
from mvcheck.equations.compiled.separation import separate
from mvcheck.equations.evaluation import evaluate
from mvcheck.equations.expression import Average, free_states, walk


@pytest.fixture
def model_of(tmp_path):
    def make(drift, diffusion=("1", "1")):
        path = tmp_path / "model.toml"
        path.write_text(
            f'state = ["x", "v"]\ndrift = {json.dumps(drift)}\n'
            f"diffusion = {json.dumps(diffusion)}\ninitial = [0, 0]\n"
        )
        return mvcheck.load_model(path)

    return make


def by_definition(model, x, law=None):
    formulas = model.definition.coefficients.equation.drift
    return np.stack([evaluate(formula, x, law) for formula in formulas], axis=-1)


def cloud(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2))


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
def test_the_drift_is_the_formula(model_of, drift):
    model = model_of(drift)
    for x, law in [(cloud(3, 200), None), (cloud(5), None), (cloud(2, 2, 30), cloud(70, seed=1))]:
        np.testing.assert_allclose(
            model.drift(x, law), by_definition(model, x, law), rtol=1e-12, atol=1e-10
        )


@pytest.mark.parametrize("drift", SEPARABLE)
def test_separable_kernels_reduce_to_moments_and_keep_their_digits_far_out(model_of, drift):
    model = model_of(drift)
    nodes = [n for f in model.definition.coefficients.equation.drift for n in walk(separate(f))]
    assert not any(isinstance(node, Average) and free_states(node) for node in nodes)
    x = cloud(1, 100) + 1000
    np.testing.assert_allclose(model.drift(x), by_definition(model, x), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("outliers", [[], [40.0, -1e6], [np.inf]])
def test_a_smooth_kernel_needs_no_sum_over_all_pairs(outliers, monkeypatch):
    pairs, direct = [0], PairField._direct

    def counting(self, x, law, weights):
        pairs.append(x.shape[0] * x.shape[1] * law.shape[1])
        return direct(self, x, law, weights)

    monkeypatch.setattr(PairField, "_direct", counting)
    model, x = mvcheck.load_model("arctan"), cloud(1, 1000)[..., :1]
    x[0, : len(outliers), 0] = outliers
    np.testing.assert_allclose(model.drift(x), by_definition(model, x), rtol=1e-15, atol=1e-10)
    assert sum(pairs) <= 2000 * len(outliers)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e200])
def test_infinities_and_nan_stay_in_their_own_system(poison):
    for name in ("arctan", "cubic-2d"):
        model = mvcheck.load_model(name)
        x = cloud(2, 300)[..., : model.dimension]
        x[0, 0] = poison
        np.testing.assert_allclose(model.drift(x), by_definition(model, x), atol=1e-10)
        assert np.isfinite(model.drift(x)[1]).all()


def test_full_matrix_noise_with_the_law_in_it(model_of):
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
def test_jacobians_agree_with_finite_differences(model_of, formulas):
    coefficients = model_of(formulas, formulas).definition.coefficients
    x = np.abs(cloud(1, 20)) + 0.3
    for name in ("drift_jacobian", "diffusion_jacobian"):
        numerical = getattr(Coefficients, name)(coefficients, x, x, 1e-6)
        np.testing.assert_allclose(
            getattr(coefficients, name)(x, x, 1e-6), numerical, atol=1e-5, rtol=1e-6
        )


@pytest.mark.parametrize("far", [200.0, 1e7])
def test_bounded_kernels_stay_accurate_beside_an_outlier(model_of, far):
    model = model_of(["E[exp(-(x^2 + x'^2)/2)]", "E[(x' - x)^3*exp(-(x - x')^2)]"])
    x = cloud(1, 256)
    x[0, 0] = far
    np.testing.assert_allclose(model.drift(x), by_definition(model, x), atol=1e-10)


def test_a_norm_has_a_derivative_at_the_origin():
    model, origin = mvcheck.load_model("quadratic-nd"), np.zeros((1, 2))
    np.testing.assert_allclose(model.drift_jacobian(origin)[0], -2 * np.eye(2))
    assert not model.diffusion_jacobian(origin).any()


def test_the_exponential_is_numpys():
    points = [*np.linspace(-750, 712, 2001), 709.78, 1e-20, np.inf, -np.inf, np.nan]
    with np.errstate(over="ignore"):
        expected = np.exp(points)
    np.testing.assert_allclose([exp(p) for p in points], expected, rtol=1e-15, atol=1e-323)


SCRIPT = "import mvcheck; print(mvcheck.simulate('linear', particles=9, dt=0.125).final.sum())"


def start(cache):
    env = {**os.environ, "MVCHECK_CACHE": str(cache), "NUMBA_DEBUG_CACHE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=env, stdout=subprocess.PIPE, text=True
    )


def test_concurrent_runs_fill_one_cache_and_an_unwritable_one_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    racing = [start(tmp_path / "cache"), start(tmp_path / "cache"), start(tmp_path / "file" / "x")]
    outputs = [process.communicate()[0] for process in racing]
    outputs.append(start(tmp_path / "cache").communicate()[0])
    assert [process.returncode for process in racing] == [0, 0, 0]
    assert len({output.splitlines()[-1] for output in outputs}) == 1
    assert "data loaded" in outputs[-1]


def test_cached_code_runs_without_the_compilers_imports():
    script = (
        "import sys, mvcheck; mvcheck.simulate('arctan', particles=99, dt=0.125, jobs=0);"
        "print({'numba.np.arraymath', 'numba.typed.typedlist'} & set(sys.modules))"
    )
    outputs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert outputs[-1].strip() == "set()"
