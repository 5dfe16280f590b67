import numpy as np

from mvcheck.analysis.assumptions.search import Space
from mvcheck.analysis.field import Field
from mvcheck.equations.evaluation import evaluate


def test_values_and_derivatives_agree_with_the_plain_evaluator(build):
    model = build(
        ["tanh(x*E[y^2]) - max(x, y)^3", "E[atan(x - y')*E[x]]/(2 + sin(y))"],
        [["exp(-abs(x))", "1"], ["sqrt(1 + E[(x - x')^2])", "(1 + x^2)^cos(y)"]],
    )
    field = Field(model.definition)
    formulas = sum(field.equation.diffusion, field.equation.drift)
    points, weights = np.random.default_rng(0).normal(size=(5, 4, 2)), np.array([0.2, 0.3, 0.5])

    def plain(z, weights=weights):
        return np.hstack([evaluate(e, z[:, :1], z[:, 1:], weights) for e in formulas])

    sample = Space(field, model.analysis.scales).at(points, np.tile(weights, (5, 1)))
    np.testing.assert_allclose(np.hstack([sample.f, sample.g]), plain(points))
    steps = 1e-6 * np.eye(8).reshape(8, 4, 2)
    slopes = np.stack([(plain(points + h) - plain(points - h)) / 2e-6 for h in steps], axis=-1)
    slopes /= np.sqrt(np.repeat([1, *weights], 2))
    np.testing.assert_allclose(np.hstack([sample.df, sample.dg]), slopes, atol=1e-7)
    f, g = field(points[:, :1], points[:, 1:])
    np.testing.assert_allclose(np.hstack([f[:, 0], g.reshape(5, -1)]), plain(points, None))
