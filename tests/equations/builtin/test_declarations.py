"""The built-in files say what the paper says, and what they declare is true."""

import numpy as np
import pytest

from mvcheck import load_model
from mvcheck.equations.evaluation import evaluate
from mvcheck.models.loading import builtin_models


def coefficients(model, x):
    """f and the diagonal of g."""
    equation = model.definition.coefficients.equation
    f = np.stack([evaluate(formula, x) for formula in equation.drift], -1)
    return f, np.stack([evaluate(row[0], x) for row in equation.diffusion], -1)


@pytest.mark.parametrize("name", builtin_models())
def test_each_loads_under_its_name_with_a_source(name):
    model = load_model(name)
    assert model.name == name
    assert model.definition.citation


def quadratic(x, factor):
    norm = np.linalg.norm(x, axis=1, keepdims=True)
    return x * (-2 - norm) + x.mean(axis=0), factor * norm**1.5 + 0 * x


def cubic(x):
    return -2 * x + x[:, [1]] * [1, 0] - x**3 + x.mean(axis=0), (1 - x**2) / 2


def arctan(x):
    field = np.arctan(x + x.T).mean(axis=1, keepdims=True)
    return -2.5 * x - x**3 + 1 / (1 + np.exp(-field)), np.full_like(x, np.sqrt(2))


@pytest.mark.parametrize(
    ("name", "parameters", "truth", "radius"),
    [
        ("quadratic", {}, lambda x: quadratic(x, 1 / 2), 12.5 * 16 - 1),
        ("quadratic-nd", {"d": 9}, lambda x: quadratic(x, 1 / 6), 12.5 * 16 - 1),
        ("quadratic-nd", {"d": 4, "printed": 1}, lambda x: quadratic(x, 1), 12.5 * 16 - 1),
        ("cubic-2d", {}, cubic, np.sqrt(5 * 16 - 1)),
        ("arctan", {}, arctan, np.sqrt(10 * 8 - 1)),
    ],
)
def test_the_examples_of_the_paper(name, parameters, truth, radius):
    model = load_model(name, parameters)
    x = np.random.default_rng(0).normal(0.5, 2, (20, model.dimension))
    np.testing.assert_allclose(coefficients(model, x), truth(x), rtol=1e-12)
    assert model.radius(2**-12) == pytest.approx(radius)


@pytest.mark.parametrize("name", ["quadratic", "cubic-2d", "arctan", "linear"])
def test_declared_constants_hold_on_random_clouds(name):
    model, rng = load_model(name), np.random.default_rng(0)
    known, shape = model.definition.constants, (4000, 3, model.dimension)
    x = (rng.normal(size=shape) + rng.normal(size=(4000, 1, 1))) * 10 ** rng.uniform(
        -2, 3, (4000, 1, 1)
    )
    h = (rng.normal(size=shape) + 3 * rng.normal(size=(4000, 1, 1))) * 10 ** rng.uniform(
        -3, 1, (4000, 1, 1)
    )
    (f, g), (f2, g2) = coefficients(model, x), coefficients(model, x + h)

    def excess(x, f, g, p, larger, smaller):
        square = (x**2).sum(axis=-1)
        left = (2 * x * f + (p - 1) * g**2).sum(axis=-1)
        return left + larger * square - smaller * square.mean(axis=-1, keepdims=True)

    # Pairing the particles by index bounds W2 from above, so this is a necessary condition.
    assert excess(h, f2 - f, g2 - g, known.p0, known.lambda1_bar, known.lambda2_bar).max() < 1e-9
    constant = (known.p - 1) * (coefficients(model, np.zeros(shape))[1][0, 0] ** 2).sum() + 1
    assert excess(x, f, g, known.p, known.lambda1, known.lambda2).max() <= constant
