"""What a formula may be given in place of its own parts."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from mvcheck.equations.expression import (
    Average,
    Expression,
    Number,
    State,
    Variable,
    free_states,
    uses_law,
    uses_variable,
    walk,
    with_states,
)
from mvcheck.equations.printing import formula_text
from mvcheck.equations.restating import StatedModel
from mvcheck.equations.trees import children, is_literal, places

# The search grows with each of these, so a large model gives only its nearest.
_MOST_STATES, _MOST_PARAMETERS, _MOST_PARTS = 6, 16, 32


@dataclass(frozen=True)
class Vocabulary:
    dimension: int
    states: list[State]
    parameters: list[Number]
    time: Variable | None  # these two only if the model has them, and has not taken their names
    count: Variable | None
    quantities: list[Expression]  # all of the above, means, and parts of the equation
    at_the_other_particle: list[Expression]  # those parts with x' for x, and with x for x'

    @property
    def everything(self) -> list[Expression]:
        return self.quantities + self.at_the_other_particle


def vocabulary_of(stated: StatedModel, formula: Expression, component: int) -> Vocabulary:
    """For a formula in the drift or the noise of this component."""
    scope, equation = stated.scope, stated.equation
    used = {node.index for node in walk(formula) if isinstance(node, State)}
    size = scope.components or 1

    def remoteness(k: int) -> tuple[bool, bool, int]:
        ring = scope.components or equation.dimension
        apart = min((k - component) % ring, (component - k) % ring)
        return k % size != component % size, k not in used, apart

    nearest = sorted(range(equation.dimension), key=remoteness)[:_MOST_STATES]
    states = [State(k) for k in nearest]
    parameters = [Number(value, name) for name, value in scope.parameters.items()]
    parameters = parameters[:_MOST_PARAMETERS]
    has_time = any(uses_variable(other, "t") for other in equation.formulas)
    time = Variable("t") if has_time else None
    count = None if scope.has_value("M") else Variable("M")

    quantities: list[Expression] = [*states, *parameters, *filter(None, [time, count])]
    quantities += [Average(State(k, primed=True)) for k in nearest]
    if uses_law(formula):
        quantities += [State(k, primed=True) for k in nearest]
    others = [other for k in nearest for other in (equation.drift[k], *equation.diffusion[k])]
    parts = (node for whole in (formula, *others) for _, node in places(whole) if _is_part(node))
    names = list(scope.states)
    first_parts = list(islice(_distinct(parts, names), _MOST_PARTS))
    quantities = list(_distinct(quantities + first_parts, names))
    swapped = [
        with_states(part, lambda state: State(state.index, not state.primed))
        for part in first_parts
        if free_states(part)
    ]
    return Vocabulary(equation.dimension, states, parameters, time, count, quantities, swapped)


def _is_part(node: Expression) -> bool:
    """One that a script might keep in a variable."""
    return is_literal(node) or bool(children(node))


def _distinct(nodes: Iterable[Expression], names: list[str]) -> Iterable[Expression]:
    """By their text, since two parameters of one value are equal as nodes."""
    seen = set()
    for node in nodes:
        if (text := formula_text(node, names)) not in seen:
            seen.add(text)
            yield node
