"""Taking a formula's tree apart, and putting it together with other parts.

A node that is left alone stays the same object, so that its value can be remembered.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from mvcheck.equations.calculus import ZERO
from mvcheck.equations.expression import (
    Apply,
    Average,
    Expression,
    Number,
    State,
    apply,
    free_states,
    with_states,
)

Path = tuple[int, ...]  # which child to take, from the root down


def children(node: Expression) -> tuple[Expression, ...]:
    if isinstance(node, Apply):
        return node.arguments
    return node.parts if isinstance(node, Average) else ()


def with_children(node: Expression, new: Sequence[Expression]) -> Expression:
    if all(a is b for a, b in zip(children(node), new, strict=True)):
        return node
    return Apply(node.operation, tuple(new)) if isinstance(node, Apply) else Average(*new)


def places(formula: Expression) -> Iterator[tuple[Path, Expression]]:
    """Every node, those nearest the root first."""
    level: list[tuple[Path, Expression]] = [((), formula)]
    while level:
        yield from level
        level = [
            ((*path, k), child) for path, node in level for k, child in enumerate(children(node))
        ]


def replaced(formula: Expression, path: Path, new: Expression) -> Expression:
    if not path:
        return new
    parts = list(children(formula))
    parts[path[0]] = replaced(parts[path[0]], path[1:], new)
    return with_children(formula, parts)


def substituted(
    formula: Expression, substitute: Callable[[Expression], Expression | None]
) -> Expression:
    """With each outermost node for which `substitute` has a replacement replaced."""
    if (new := substitute(formula)) is not None:
        return new
    return with_children(formula, [substituted(part, substitute) for part in children(formula)])


def unprimed(node: Expression) -> Expression:
    """With x for each x' that stands outside an average."""
    return with_states(node, lambda state: State(state.index))


def is_operation(node: Expression, *operations: str) -> bool:
    return isinstance(node, Apply) and node.operation in operations


def is_literal(node: Expression, value: float | None = None) -> bool:
    """A number that is written out, as a parameter is not."""
    return isinstance(node, Number) and node.name is None and value in (None, node.value)


def tidied(formula: Expression) -> Expression:
    """The same values, with each minus sign before its whole term, and no needless 0 or 1."""
    node = with_children(formula, [tidied(part) for part in children(formula)])
    if isinstance(node, Number) and is_literal(node) and node.value < 0:
        return apply("negative", Number(-node.value))
    if isinstance(node, Average) and not any(state.primed for state in free_states(node.body)):
        return node.body  # no other particle is left in it
    if not isinstance(node, Apply):
        return node
    first = node.arguments[0]
    if node.operation == "negative" and (is_operation(first, "negative") or is_literal(first, 0)):
        return _opposite(first)
    if node.operation in ("add", "subtract"):
        return _tidied_sum(node)
    if node.operation in ("multiply", "divide"):
        return _tidied_product(node)
    return _tidied_power(node) if node.operation == "power" else node


def _tidied_power(node: Apply) -> Expression:
    base, exponent = node.arguments
    if is_literal(exponent, 1):
        return base
    if is_operation(base, "power") and is_literal(exponent, 2):
        inner, first = children(base)
        if isinstance(first, Number) and is_literal(first) and first.value.is_integer():
            return apply("power", inner, Number(2 * first.value))
    return node


def _opposite(node: Expression) -> Expression:
    if is_operation(node, "negative"):
        return children(node)[0]
    return node if is_literal(node, 0) else apply("negative", node)


def _tidied_sum(node: Apply) -> Expression:
    left, right = node.arguments
    if is_literal(right, 0):
        return left
    if is_literal(left, 0):
        return right if node.operation == "add" else _opposite(right)
    if is_operation(right, "negative"):
        return apply("subtract" if node.operation == "add" else "add", left, _opposite(right))
    return node


def _tidied_product(node: Apply) -> Expression:
    left, right = node.arguments
    if is_operation(left, "negative"):
        return _opposite(_tidied_product(apply(node.operation, _opposite(left), right)))
    if is_operation(right, "negative"):
        return _opposite(_tidied_product(apply(node.operation, left, _opposite(right))))
    if is_literal(right, 1) or is_literal(left, 0):
        return left
    if node.operation == "divide":
        return node
    if is_literal(left, 1) or is_literal(right, 0):
        return right
    if is_operation(left, "divide") and is_literal(children(left)[0], 1):
        return apply("divide", right, children(left)[1])
    return node


class Summand(NamedTuple):
    is_subtracted: bool
    formula: Expression


def summands(formula: Expression, is_subtracted: bool = False) -> list[Summand]:
    """The terms between the plus and minus signs. A product is not multiplied out."""
    if isinstance(formula, Apply) and formula.operation in ("add", "subtract"):
        left, right = formula.arguments
        flips = formula.operation == "subtract"
        return summands(left, is_subtracted) + summands(right, is_subtracted != flips)
    if isinstance(formula, Apply) and formula.operation == "negative":
        return summands(formula.arguments[0], not is_subtracted)
    if formula == ZERO and getattr(formula, "name", None) is None:
        return []
    return [Summand(is_subtracted, formula)]


def total(terms: Iterable[Summand]) -> Expression:
    formula: Expression | None = None
    for is_subtracted, term in terms:
        if formula is None:
            formula = apply("negative", term) if is_subtracted else term
        else:
            formula = apply("subtract" if is_subtracted else "add", formula, term)
    return ZERO if formula is None else formula
