"""Every expected value here is derived on paper, in the comment beside it."""

from dataclasses import replace

import numpy as np
import pytest

from mvcheck import Model, load_model
from mvcheck.analysis.assumptions.hypotheses import AssumptionSearch, complete, establish_hypotheses
from mvcheck.equations.definition import Constants


def gap(constants):
    return constants.lambda1_bar - constants.lambda2_bar


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # -4|x| + (p0 - 1) 9|x| / 16 <= 0, and -2|x|^3 + (p - 1)|x|^3 / 4 <= 0.
        ("quadratic", Constants(1, 9, 8.11, 3, 1, 3, 1)),
        # -6 x^2 + (p0 - 1) x^2 <= 0, which is better than the paper's p0 = 5.
        ("cubic-2d", Constants(2, 9, 7, 2, 1, 2, 1)),
        ("arctan", Constants(2, 64, 64, 4.25, 0.25, 4.25, 0.25)),
    ],
)
def test_the_examples_constants_are_recovered(name, expected):
    model = load_model(name)
    found = establish_hypotheses(
        replace(model.definition, constants=Constants()), model.analysis.scales
    )
    assert found.constants == expected
    assert not found.refuted


def test_declared_constants_start_no_search():
    model = load_model("cubic-2d")
    searcher = AssumptionSearch(model.definition, model.analysis.scales)
    assert complete(model.definition.constants, searcher).constants == model.definition.constants
    assert "search" not in vars(searcher)


@pytest.mark.parametrize(
    ("drift", "diffusion", "exact"),
    [
        ("-2*x + E[x]", "0.5*x + 0.3*E[x]", 1.36),  # 4 - 2 - (0.5 + 0.3)^2
        ("-x - x^5 + E[x]/2", "x^2", 0.6),  # -10 x^4 + 4 x^2 peaks at 0.4
        ("-x + 0.99*E[x]", "1", 0.02),
        ("-3*x + E[sin(x' - x)]", "1", 2),  # |df/dx| and |df/dlaw| both reach 1
        ("-2*x", "sqrt(E[x^2] - E[x]^2)/2", 3.75),  # a standard deviation is 1-Lipschitz in W2
        (["-2*x + y", "-2*y"], [["x/2", "1"], ["y/2", "0"]], 2.75),  # 4 - 1 - 1/4
    ],
)
def test_the_contraction_gap_is_found_and_never_overstated(build, drift, diffusion, exact):
    assert (
        0.98 * exact <= gap(build(drift, diffusion).analysis.hypotheses.constants) <= exact + 1e-9
    )


@pytest.mark.parametrize(
    ("drift", "diffusion", "refuted"),
    [
        ("x - x^3 - (x - E[x])", "0.5", {7}),
        ("-(x - 1.37)^3", "1", {7}),  # flat at one point only
        ("-x - x^3 + 300*exp(-100*(x - 7)^2)", "1", {7}),  # a narrow bump far out
        ("E[x] - x", "1", {5, 7}),
        ("E[sin(x' - x)]", "0.5", {5, 7}),
        ("0", "1", {5, 7}),
        ("-x*(1 + x^2)^-0.05", "1", {5, 7}),  # the pull fades, very slowly
        ("x^3", "1", {2, 3, 5, 7}),
        ("x*log(1 + x^2)", "1", {2, 3, 5, 7}),
        ("-sinh(x)", "1", {4}),
        ("-x - sign(x)", "1", {1, 4}),  # a jump inwards keeps monotonicity
        ("sign(x - 1) - 3*x", "1", {1, 2, 4, 7}),
        ("sqrt(abs(x - 1)) - x", "1", {1, 2, 4, 7}),
        ("-x - x*E[x^2]", "1", {1, 2, 4, 7}),
        ("-2*x + tanh(E[x^4])", "1", {1, 2, 4, 7}),  # needs a light atom, far away
        ("-x - tanh(1000*x)", "1", set()),  # steep, but smooth
    ],
)
def test_exactly_the_false_assumptions_are_refuted(build, drift, diffusion, refuted):
    found = build(drift, diffusion).analysis.hypotheses
    assert set(found.refuted) == refuted
    assert (found.constants.lambda1_bar is None) == (7 in refuted)


def test_square_root_noise_is_not_monotone_at_zero(build):
    assert set(build("1 - x", "sqrt(x)/2", 1).analysis.hypotheses.refuted) == {2, 7}


@pytest.mark.parametrize(("drift", "alpha"), [("-x*abs(x)^0.5", 0.5), ("-x^7", 6), ("sin(x)", 0)])
def test_alpha_is_the_degree_of_the_derivative(build, drift, alpha):
    assert build(drift, "1").analysis.hypotheses.constants.alpha == alpha


def test_an_order_that_fails_only_at_its_edge_is_not_claimed(build):
    # At p0 = 7 and p = 9 the leading terms cancel, and the next ones are unbounded.
    found = build("-x - x^3", "(x^2 + x)/2").analysis.hypotheses.constants
    assert 6.9 < found.p0 < 7 and 8.9 < found.p < 9


def test_a_derived_p0_fits_the_declared_lambdas(build):
    # -4 + (p0 - 1) / 4 <= -3.
    model = build("-2*x", "x/2", tables="[constants]\nlambda1_bar = 3\nlambda2_bar = 0")
    assert model.analysis.hypotheses.constants.p0 == 5


def test_callables_give_the_constants_of_their_formulas():
    model = Model(
        drift=lambda x, law: x * (-2 - abs(x)) + law.mean(axis=-2, keepdims=True),
        diffusion=lambda x, law: abs(x) ** 1.5 / 2,
        initial=lambda rng, particles: rng.normal(size=(particles, 1)),
    )
    assert model.analysis.hypotheses.constants == Constants(1, 9, 8.11, 3, 1, 3, 1)


def test_rounding_inside_a_callable_refutes_nothing():
    model = Model(
        drift=lambda x, law: -2 * x,
        diffusion=lambda x, law: law.std(axis=-2, keepdims=True) / 2 + np.zeros_like(x),
        initial=lambda rng, particles: rng.normal(size=(particles, 1)),
    )
    assert not model.analysis.hypotheses.refuted
    assert gap(model.analysis.hypotheses.constants) == pytest.approx(3.75, abs=0.02)


def random_model(build, seed):
    """The worst point is a random shift c, where the cubes are flat and the gap is known."""
    rng = np.random.default_rng(seed)
    d = 1 + seed % 3
    matrix = (rng.normal(size=(d, d)) / 2 - 4 * np.eye(d)).round(2)
    shift, (b, sigma) = rng.uniform(-3, 3, d).round(2), rng.uniform(-1, 1, 2).round(2)
    names = "xyz"[:d]
    linear = [
        " + ".join(f"({a})*{name}" for a, name in zip(row, names, strict=True)) for row in matrix
    ]
    drift = [
        f"{terms} - ({name} - ({c}))^3 + ({b})*E[{name}]"
        for terms, name, c in zip(linear, names, shift, strict=True)
    ]
    exact = -np.linalg.eigvalsh(matrix + matrix.T)[-1] - 2 * abs(b) - sigma**2
    return build(drift, [f"({sigma})*{name}" for name in names]), exact


@pytest.mark.parametrize("seed", range(6))
def test_random_models_with_a_known_gap(build, seed):
    model, exact = random_model(build, seed)
    found = AssumptionSearch(model.definition, model.analysis.scales).conclusion(7).values
    assert 0.98 * exact <= found["lambda1_bar"] - found["lambda2_bar"] <= exact + 1e-9
