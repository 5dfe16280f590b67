"""Other readings of an equation, as Ito equations whose averages run over all particles."""

from functools import reduce

import numpy as np

from mvcheck.equations.calculus import ONE, ZERO, derivative, plus, times
from mvcheck.equations.evaluation import evaluate
from mvcheck.equations.expression import (
    Apply,
    Average,
    Equation,
    Expression,
    Number,
    State,
    Variable,
    apply,
    free_states,
    walk,
    with_states,
)

_COUNT = Variable("M")


def as_ito(equation: Equation) -> Equation:
    """Stratonovich's drift gains half the sum over j and k of g_kj dg_ij/dx_k."""
    g = equation.matrix

    def correction(row: tuple[Expression, ...]) -> Expression:
        terms = [
            times(g[state.index][j], derivative(entry, state.index))
            for j, entry in enumerate(row)
            for state in sorted(free_states(entry), key=lambda state: state.index)
        ]
        while len(terms) > 1:  # in pairs, which keeps the tree shallow
            terms = [reduce(plus, terms[k : k + 2]) for k in range(0, len(terms), 2)]
        return times(Number(0.5), terms[0] if terms else ZERO)

    drift = tuple(plus(f, correction(row)) for f, row in zip(equation.drift, g, strict=True))
    return Equation(drift, equation.diffusion, equation.diagonal)


def is_correlated_with_law(equation: Equation, column: int) -> bool:
    """Whether this column of g holds an average of a state that its own Brownian motion moves."""
    entries = [row[column] for row in equation.matrix]
    averaged = {
        node.index
        for entry in entries
        for node in walk(entry)
        if isinstance(node, State) and node.primed
    }
    return any(entries[k] != ZERO for k in averaged)


def without_self(formula: Expression) -> Expression:
    """Each average, less the particle's own term: (M E[k] - k at itself) / (M - 1)."""
    if isinstance(formula, Apply):
        return Apply(formula.operation, tuple(map(without_self, formula.arguments)))
    if not isinstance(formula, Average):
        return formula
    body = without_self(formula.body)
    own = with_states(body, lambda s: State(s.index, in_law=True) if s.primed else s)
    total = apply("subtract", times(_COUNT, Average(body)), own)
    return apply("divide", total, apply("maximum", apply("subtract", _COUNT, ONE), ONE))


def off_the_diagonal(formula: Expression, dimension: int) -> Expression:
    """A kernel that is undefined between a particle and itself, as 1/(x - x') is, gets 0 there."""
    if isinstance(formula, Apply):
        return Apply(
            formula.operation, tuple(off_the_diagonal(a, dimension) for a in formula.arguments)
        )
    if not isinstance(formula, Average) or not free_states(formula):
        return formula
    points = np.random.default_rng(0).uniform(0.1, 0.9, (2, 1, dimension))
    if np.isfinite(evaluate(formula, points)).all():
        return formula
    components = sorted({state.index for state in free_states(formula.body)})
    equal: list[Expression] = [apply("equal", State(k), State(k, primed=True)) for k in components]
    same = reduce(times, equal)
    return Average(apply("where", same, ZERO, formula.body))


def at_time(formula: Expression, time: float) -> Expression:
    if isinstance(formula, Apply):
        return Apply(formula.operation, tuple(at_time(a, time) for a in formula.arguments))
    if isinstance(formula, Average):
        return Average(at_time(formula.body, time))
    return Number(time) if formula == Variable("t") else formula
