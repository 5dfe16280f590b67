"""The slips that can be made at one node of a formula."""

from collections.abc import Iterator, Sequence
from itertools import permutations

from mvcheck.diagnosis.naming.vocabulary import Vocabulary
from mvcheck.equations.calculus import ONE, ZERO
from mvcheck.equations.expression import (
    COMPARISONS,
    Apply,
    Average,
    Expression,
    Number,
    State,
    apply,
    free_states,
    with_states,
)
from mvcheck.equations.trees import children, is_operation, unprimed, with_children

ARITHMETIC = ("add", "subtract", "multiply", "divide")
_TWO = Number(2.0)
# An operation is mistaken for another of its family.
_FAMILIES = (
    (*ARITHMETIC, "power"),
    ("minimum", "maximum"),
    COMPARISONS,
    ("round", "floor"),
    ("arcsinh", "arccosh", "arctanh"),
    (
        *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
        *("exp", "log", "sqrt", "abs", "sign", "erf", "heaviside"),
    ),
)


def single_edits(node: Expression, vocabulary: Vocabulary) -> Iterator[Expression]:
    """What the code may have in its place, with no number to be fitted."""
    yield from children(node)
    yield from (ZERO, ONE)
    yield from vocabulary.quantities
    if isinstance(node, Number) and node.value.is_integer():  # no fit can move a whole exponent
        yield from (Number(node.value + change) for change in (-2, -1, 1, 2))
    yield from _wrapped(node)
    yield from _other_operations(node)
    yield from _other_brackets(node)
    yield from _split_product(node)
    yield from _other_averages(node, vocabulary)


def extensions(node: Expression, vocabulary: Vocabulary) -> Iterator[Expression]:
    """Rarer slips: one more operand, or another operand with another operation."""
    yield from vocabulary.at_the_other_particle
    for quantity in vocabulary.quantities:
        yield from (apply(operation, node, quantity) for operation in ARITHMETIC)
        yield from (apply(operation, quantity, node) for operation in ("subtract", "divide"))
        if is_operation(node, "divide"):
            yield apply("multiply", children(node)[0], quantity)


def with_a_number(node: Expression, number: Number) -> Iterator[Expression]:
    """The places for a number that is still to be fitted."""
    yield number
    if isinstance(node, Number):
        if node.name:
            yield apply("multiply", number, node)
        return
    yield apply("multiply", number, node)
    yield apply("add", node, number)
    if not is_operation(node, "power"):
        yield apply("power", node, number)


def _wrapped(node: Expression) -> Iterator[Expression]:
    yield from (apply(function, node) for function in ("negative", "abs", "sqrt", "sign"))
    yield from (apply(function, node) for function in ("exp", "log", "sin", "tanh"))
    yield apply("power", node, _TWO)
    yield apply("divide", ONE, node)
    yield apply("maximum", node, ZERO)


def _other_operations(node: Expression) -> Iterator[Expression]:
    if not isinstance(node, Apply):
        return
    family: Sequence[str] = next((f for f in _FAMILIES if node.operation in f), ())
    yield from (Apply(other, node.arguments) for other in family if other != node.operation)
    if node.operation not in ("add", "multiply"):
        orders = list(permutations(node.arguments))[1:]
        yield from (Apply(node.operation, arguments) for arguments in orders)


def _other_brackets(node: Expression) -> Iterator[Expression]:
    """The node changes places with one of its operands, as when a bracket is moved."""
    for k, inner in enumerate(children(node)):
        inner_parts = children(inner)
        # The node applied to one operand of the inner operation: f(a + b) becomes f(a) + b.
        outers = [_with_child(node, k, part) for part in inner_parts]
        for place, outer in enumerate(outers):
            yield _reprimed(_with_child(inner, place, outer))
        if len(outers) == 2:
            yield _reprimed(with_children(inner, outers))


def _split_product(node: Expression) -> Iterator[Expression]:
    """Without its brackets, a*(b + c)/d is a*b + c/d."""
    if not is_operation(node, "multiply", "divide"):
        return
    left = children(node)[0]
    if is_operation(left, "multiply", "divide"):
        middle = children(left)[1]
        if is_operation(middle, "add", "subtract"):
            first, last = children(middle)
            yield with_children(middle, [_with_child(left, 1, first), _with_child(node, 0, last)])


def _with_child(node: Expression, k: int, child: Expression) -> Expression:
    parts = list(children(node))
    parts[k] = child
    return with_children(node, parts)


def _reprimed(node: Expression) -> Expression:
    """Outside an average there is no other particle, so that x' becomes x there."""
    is_moved_out = any(isinstance(part, Average) for part in children(node))
    return unprimed(node) if is_moved_out else node


def _other_averages(node: Expression, vocabulary: Vocabulary) -> Iterator[Expression]:
    if any(not state.primed for state in free_states(node)):
        yield Average(with_states(node, lambda state: State(state.index, primed=True)))
    if not isinstance(node, Average):
        return
    body = node.body
    yield unprimed(body)
    if node.log_weight is not None:
        yield Average(body)
    yield with_states(body, lambda s: Average(s) if s.primed else s)
    yield Average(with_states(body, lambda state: State(state.index, not state.primed)))
    if count := vocabulary.count:
        others = apply("subtract", count, ONE)
        yield apply("multiply", count, node)
        yield apply("multiply", others, node)
        yield apply("multiply", apply("power", count, _TWO), node)
        yield apply("divide", node, count)
        yield apply("multiply", apply("divide", count, others), node)
        yield apply("multiply", apply("divide", others, count), node)
