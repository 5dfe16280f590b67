import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from mvcheck import Model, load_model
from mvcheck.equations.typesetting import equation_lines
from mvcheck.models.loading import builtin_models


def drawn(model):
    lines = equation_lines(model.definition)
    for line in lines:
        assert MathTextParser("path").parse(f"${line}$").width > 0
    return lines


@pytest.mark.parametrize("name", builtin_models())
def test_built_in_models_are_drawn_in_full(name):
    assert "dots" not in "".join(drawn(load_model(name)))


@pytest.mark.parametrize(
    ("formula", "tex"),
    [
        ("x - (x - 1)", r"\left(x - \left(x - 1\right)\right)"),
        ("(-x)^2", r"\left(-x\right)^{2}"),
        ("-x^(3/2)", "-x^{3/2}"),
        ("(x^2)^3", r"\left(x^{2}\right)^{3}"),
        ("2*3*-x", r"2 \cdot 3\,\left(-x\right)"),
        ("1e-7*x", r"1 \times 10^{-7}\,x"),
        (
            "E[x'^2*x*E[x]]",
            r"\mathbb{E}\left[\left(x^{\prime}\right)^{2}\,x\,\mathbb{E}\left[x\right]\right]",
        ),
    ],
)
def test_brackets_keep_the_meaning(load, formula, tex):
    lines = drawn(load(drift=f'"{formula}"', diffusion=0))
    assert lines == [rf"\mathrm{{d}}x = {tex}\,\mathrm{{d}}t"]


@pytest.mark.parametrize("name", ["input", "frac", "a_b_c", "_", "x_", "θ1", "变量", "lambda_max"])
def test_names_stay_text(load, name):
    (line,) = drawn(load(state=f'"{name}"', drift=f'"E[{name}\'^2 - {name}^2]"'))
    assert rf"\{name}" not in line or name == "_"


def test_long_and_deep_equations_are_elided(load):
    lines = drawn(load_model("quadratic-nd", {"d": 30}))
    assert len(lines) == 5
    assert max(map(len, lines)) < 400
    assert r"\cdots" in drawn(load(drift='"' + "1/(1 + " * 40 + "x" + ")" * 40 + '"'))[0]


def test_callables_have_no_equation():
    model = Model(
        drift=lambda x, law: -x, diffusion=lambda x, law: x, initial=lambda rng, n: np.ones((n, 1))
    )
    assert drawn(model) == []
