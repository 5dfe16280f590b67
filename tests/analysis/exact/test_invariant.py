"""Invariant laws by quadrature, against closed forms and values computed elsewhere."""

import numpy as np
import pytest
from scipy import stats

from mvcheck import Model, load_model
from mvcheck.analysis.exact.invariant import invariant_marginals
from mvcheck.analysis.scales import Scales
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.equations.walls import Walls

UNIT = Scales(1.0, (0.0,), (1.0,), Walls.nowhere(1))


def scalar_law(drift, diffusion, centre=0.0, length=1.0, positive=False):
    text = f'state = "x"\ndrift = "{drift}"\ndiffusion = {diffusion!r}\ninitial = 1'
    scales = Scales(1.0, (centre,), (length,), Walls((0.0 if positive else -np.inf,), (np.inf,)))
    return invariant_marginals(ModelFile(text, "m").define({}), scales)[0]


def double_well(sigma, start=None):
    definition = load_model("double-well", {"sigma": sigma}).definition
    return invariant_marginals(definition, UNIT, start)[0]


def test_arctan():
    model = load_model("arctan")
    (law,) = invariant_marginals(model.definition, model.analysis.scales)
    moments = [law.moment(k) for k in (1, 2, 4)]
    assert moments == pytest.approx([0.166746, 0.339062, 0.298533], abs=5e-7)


def test_the_second_component_of_cubic_2d():
    model = load_model("cubic-2d")
    first, second = invariant_marginals(model.definition, model.analysis.scales)
    assert first is None
    assert [second.moment(2), second.moment(4)] == pytest.approx([0.0528665, 0.00691471], rel=1e-6)
    u = 1 - np.array([0.0, 0.3, 0.6]) ** 2
    shape = second.density([0.0, 0.3, -0.6]) / (u**-6 * np.exp(-12 / u))
    np.testing.assert_allclose(shape, shape[0], rtol=1e-6)
    assert second.cdf([-2, -1, 1, 2]).tolist() == [0, 0, 1, 1]
    assert not second.density([-2, -1, 1, 2]).any()


@pytest.mark.parametrize(
    ("drift", "diffusion", "scales", "truth"),
    [
        ("1 - x - 5*E[x]", 1, {}, stats.norm(1 / 6, 0.5**0.5)),
        ("1 - x - 50*(x - E[x])", 1, {}, stats.norm(1, 102**-0.5)),
        ("50*(100 - x) + 10*(E[x] - 100)", 10, {"centre": 100}, stats.norm(100, 1)),
        ("(E[x]/2 - x)/50", 2e-5, {"length": 1e-4}, stats.norm(0, 1e-4)),
        ("-x", [["0.6", "0.8"]], {}, stats.norm(0, 0.5**0.5)),
        ("-x", "sqrt(1 + E[x^2])", {}, stats.norm(0, 1)),
        ("-sign(x)", 1, {}, stats.laplace(0, 0.5)),
        ("-x", "sqrt(1 + x^2)", {}, stats.t(3, scale=3**-0.5)),
        ("2 - 2*x + E[x]/2", "sqrt(x)", {"positive": True}, stats.gamma(16 / 3, scale=1 / 4)),
        ("100 - x", "sqrt(x)/10", {"centre": 100, "positive": True}, stats.gamma(2e4, scale=5e-3)),
        ("x*(1 - x)", "x/2", {"positive": True}, stats.gamma(7, scale=1 / 8)),
        ("1 - x + E[x]/2", "x", {}, stats.invgamma(3, scale=4)),
        ("1 - 3*x + E[x]", "sqrt(x*(1 - x))", {"positive": True}, stats.beta(3, 3)),
    ],
)
def test_closed_forms(drift, diffusion, scales, truth):
    law = scalar_law(drift, diffusion, **scales)
    levels = np.array([1e-6, 0.01, 0.3, 0.6, 0.99, 1 - 1e-6])
    x = truth.ppf(levels)
    np.testing.assert_allclose(law.quantiles(levels), x, rtol=0, atol=1e-4 * truth.std())
    np.testing.assert_allclose(law.cdf(x), levels, rtol=1e-4)
    np.testing.assert_allclose(law.density(x), truth.pdf(x), rtol=1e-4)
    assert law.moment(2) == pytest.approx(truth.moment(2), rel=1e-5)


def test_a_moment_that_does_not_exist_is_infinite():
    law = scalar_law("1 - x", "x")
    assert [law.moment(3), law.moment(4)] == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("drift", "diffusion", "positive"),
    [
        pytest.param("E[x] - x", 1, False, id="any mean is invariant"),
        pytest.param("-x", "sqrt(2*E[x^2])", False, id="any variance is invariant"),
        pytest.param("(E[x] - x)^3", 1, False, id="any mean, and not normal"),
        pytest.param("-x", "0.1 + 2*tanh(E[x^2])", False, id="a quiet law and a noisy one"),
        pytest.param("2*E[x] - x", 1, False, id="the invariant law repels"),
        pytest.param("E[sin(x' - x)]", 0.1, False, id="periodic"),
        pytest.param("x^3", 1, False, id="explodes"),
        pytest.param("0", 1, False, id="spreads"),
        pytest.param("-x", 0, False, id="no noise"),
        pytest.param("x*(-2 - abs(x)) + E[x]", "abs(x)^1.5/2", False, id="point mass"),
        pytest.param("-x", "abs(x)^0.25", True, id="absorbed though the density is integrable"),
        pytest.param("x - x^3", "x/2", False, id="one law on each side of zero"),
    ],
)
def test_no_answer_without_a_certain_one(drift, diffusion, positive):
    assert scalar_law(drift, diffusion, positive=positive) is None


def test_no_answer_for_callables():
    model = Model(
        drift=lambda x, law: -x, diffusion=lambda x, law: 1, initial=lambda rng, n: np.ones((n, 1))
    )
    assert invariant_marginals(model.definition, UNIT) == [None]


def test_the_double_well_has_three_laws_below_its_critical_noise_and_one_above():
    low, middle, high = (double_well(0.5, start).moment(1) for start in (-1, 0, 1))
    assert high > 0.9
    assert [low, middle] == pytest.approx([-high, 0], abs=1e-7)
    assert double_well(0.95) is None
    assert double_well(0.96).moment(1) == pytest.approx(0, abs=1e-6)


def test_the_critical_noise():
    """Near the pitchfork, the squared mean is a smooth function of sigma that passes through 0."""
    sigmas = [0.950, 0.952, 0.954]
    squares = [double_well(sigma, start=1).moment(1) ** 2 for sigma in sigmas]
    assert np.polyfit(squares, sigmas, 2)[-1] == pytest.approx(0.955978, abs=1e-6)


@pytest.mark.parametrize("centre", [-3, 0.5])
def test_a_conserved_mean_stays_where_it_starts(centre):
    (law,) = invariant_marginals(load_model("conserved-mean").definition, UNIT, centre)
    assert [law.moment(1), law.moment(2)] == pytest.approx([centre, centre**2 + 0.5], abs=1e-6)
