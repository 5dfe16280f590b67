"""The formula language means what it does in mathematics, and refuses the rest with advice."""

import math

import numpy as np
import pytest

from mvcheck.equations import limits
from mvcheck.equations.evaluation import evaluate
from mvcheck.equations.expression import Average, Number, State
from mvcheck.equations.formulas.parser import parse
from mvcheck.equations.formulas.scope import Scope
from mvcheck.equations.formulas.tokens import FormulaError

CLOUD = np.random.default_rng(0).uniform(0.5, 1.5, (7, 2))
X, Y = CLOUD.T


def tree(formula):
    return parse(formula, Scope({"k": 3.0}, {"x": 0, "y": 1}, averages=True)).tree


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2", -(X**2)),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("2^-x*y", 2**-X * Y),
        ("x - y - k", X - Y - 3),
        ("x/y/k", X / Y / 3),
        ("1/2*x", X / 2),
        ("x*-y - -+x", X - X * Y),
        ("1.5e-1 + .5 + 2. + 1E1", 12.65),
        ("e^x + pi", np.exp(X) + math.pi),
        ("min(x, y) + max(x, 1) + pow(x, y)", np.minimum(X, Y) + np.maximum(X, 1) + X**Y),
        ("E[x^2]", np.mean(X**2)),
        ("E[x*y']", X * Y.mean()),
        ("E[atan(x + x')]", np.arctan(X[:, None] + X).mean(axis=1)),
        ("E[(x - E[x])^2]", X.var()),
        ("E[(x' - x)*E[y]]", (X.mean() - X) * Y.mean()),
        ("E[k]", 3),
    ],
)
def test_meaning(formula, expected):
    np.testing.assert_allclose(evaluate(tree(formula), CLOUD), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("pasted", "clean"),
    [
        ("−x – 1e−3", "-x - 1e-3"),
        ("E[x′ − x] + 𝔼[y’]", "E[x' - x] + E[y']"),
        ("x.*y./k + 2.*x.^2 + 2.^x", "x*y/k + 2*x^2 + 2^x"),
        ("x**2 × y · k", "x^2*y*k"),
        ("-x³ + (x + y)⁻¹² + E[x'²]", "-x^3 + (x + y)^-12 + E[x'^2]"),
        ("arctan(x) + ln(y) + √(x)", "atan(x) + log(y) + sqrt(x)"),
        ("\u00a0x\n+\t𝑦\u200b", "x + y"),
    ],
)
def test_pasted_spellings(pasted, clean):
    assert tree(pasted) == tree(clean)


def test_a_moment_is_held_primed_and_a_parameter_keeps_its_name():
    assert tree("E[y]") == Average(State(1, primed=True))
    assert tree("k") == Number(3.0)
    assert tree("k").name == "k"


@pytest.mark.parametrize(
    ("formula", "position", "advice"),
    [
        ("2x", 1, "2*x"),
        ("(x + 1)(x - 1)", 7, ")*("),
        ("k(x)", 0, "k*(...)"),
        ("1 + kx", 4, "k*x"),
        ("x + 0,5*y", 5, "0.5"),
        ("exp(0,5)", 0, "decimal comma"),
        ("|x|", 0, "abs(x)"),
        ("x^{2}", 2, "round brackets"),
        ("sqr(x)", 0, "Did you mean 'sqrt'"),
        ("X", 0, "Did you mean 'x'"),
        ("sin x", 0, "sin(x)"),
        ("E(x)", 0, "square brackets"),
        ("y - x'", 4, "only inside E"),
        ("E[E[x - x']^2]", 0, "Only a moment"),
        ("(x + 1", 6, "')'"),
        ("x +", 3, "ends where"),
        ("", 0, "empty"),
        ("x + 1/0", 5, "divides by zero"),
        ("x/(k - 3)", 1, "divides by zero"),
        ("x*sqrt(1 - k)", 2, "sqrt(-2)"),
        ("(-8)^(1/3)", 4, "not a finite real"),
        ("9^9^9^9", 3, "not a finite real"),
        ("1e999", 0, "too large"),
        ("x^101", 1, "limit of 100"),
        ("(x^20 + 1)^20", 10, "comes to 400"),
        ("__import__('os')", 0, "Unknown function"),
        ("x.__class__", 1, "cannot be used"),
    ],
)
def test_faults_are_placed_and_explained(formula, position, advice):
    with pytest.raises(FormulaError) as caught:
        tree(formula)
    assert advice in str(caught.value)
    assert caught.value.position == position


@pytest.mark.parametrize("signs", ["+-", "*/"])
def test_long_chains_keep_their_value(signs):
    rng = np.random.default_rng(1)
    formula, expected = "x", X
    for sign, value in zip(rng.choice(list(signs), 5000), rng.uniform(0.9, 1.1, 5000), strict=True):
        formula += f"{sign}{value}"
        operation = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}[sign]
        expected = operation(expected, value)
    np.testing.assert_allclose(evaluate(tree(formula), CLOUD), expected, rtol=1e-10)


def test_a_long_product_may_have_a_zero_factor():
    assert not evaluate(tree("x*x*x*x*x/y*0*x*x*x"), CLOUD).any()


@pytest.mark.parametrize(("left", "right"), [("(", ")"), ("sin(", ")"), ("E[", "]"), ("x^", "")])
def test_nesting_is_allowed_up_to_the_limit(left, right):
    deep = tree(left * limits.NESTING + "x" + right * limits.NESTING)
    assert evaluate(deep, CLOUD).shape == (7,)
    with pytest.raises(FormulaError, match="nested past"):
        tree(left * 10_000 + "x" + right * 10_000)


def test_depth_and_size_are_limited():
    with pytest.raises(FormulaError, match="operations deep"):
        tree("(" * 40 + "x" + "*x*x*x + 1 + x)" * 40)
    with pytest.raises(FormulaError, match="numbers and names"):
        tree("-" * limits.OPERANDS + "x")
