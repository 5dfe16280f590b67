"""Builds the tree of a formula, and refuses what has no value or is past the limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvcheck.equations import limits
from mvcheck.equations.evaluation import NUMPY
from mvcheck.equations.expression import Apply, Average, Expression, Number, State, with_states
from mvcheck.equations.formulas.tokens import FormulaError

_OPPOSITE = {"add": "subtract", "subtract": "add"}
_LONGEST_RUN = 8  # operands joined from left to right; longer chains are halved


class Term(NamedTuple):
    tree: Expression
    value: float | None = None  # if it is a constant
    depth: int = 1
    exponent: float = 1.0  # the highest power to which it raises a state
    has_pair_kernel: bool = False


class Link(NamedTuple):
    """An operand of a sum or a product, with the operation before it and that sign's place."""

    operation: str
    term: Term
    position: int


def number(value: float, position: int, name: str | None = None) -> Term:
    if not math.isfinite(value):
        raise FormulaError("This number is too large: the limit is about 1e308.", position)
    return Term(Number(value, name), value)


def combine(operation: str, terms: Sequence[Term], position: int) -> Term:
    first, last = terms[0], terms[-1]
    if operation == "negative" and isinstance(first.tree, Number) and first.tree.name is None:
        return number(-first.tree.value, position)
    if operation in ("divide", "mod") and last.value == 0:
        raise FormulaError("This divides by zero.", position)
    tree = Apply(operation, tuple(term.tree for term in terms))
    depth = _deeper(max(term.depth for term in terms), position)
    values = [term.value for term in terms if term.value is not None]
    if len(values) == len(terms):
        return Term(tree, _constant(operation, values, position), depth)
    exponent = max(term.exponent for term in terms)
    if operation == "power" and last.value is not None:
        exponent *= max(abs(last.value), 1.0)
        if exponent > limits.EXPONENT:
            raise FormulaError(
                f"The exponent comes to {exponent:g}, past the limit of {limits.EXPONENT}.",
                position,
            )
    has_pair_kernel = any(term.has_pair_kernel for term in terms)
    return Term(tree, depth=depth, exponent=exponent, has_pair_kernel=has_pair_kernel)


def chain(links: Sequence[Link]) -> Term:
    """A sum or a product, as a tree whose depth grows only like the log of its length."""
    if len(links) <= _LONGEST_RUN:
        term = links[0].term
        for link in links[1:]:
            term = combine(link.operation, (term, link.term), link.position)
        return term
    left, right = links[: len(links) // 2], links[len(links) // 2 :]
    operation, _, position = right[0]
    if operation == "subtract":
        right = [link._replace(operation=_OPPOSITE[link.operation]) for link in right]
    elif operation == "divide":
        # Flipping the rest, as for a sum, would divide by a factor that may be zero.
        right = [Link("multiply", number(1.0, position), position), *right]
        operation = "multiply"
    return combine(operation, (chain(left), chain(right)), position)


def average(body: Term, position: int, log_weight: Term | None = None) -> Term:
    """E[body], or its weighted mean. With no primed name in it, every state is averaged."""
    if body.value is not None:
        return body
    parts = [body] if log_weight is None else [body, log_weight]
    if any(part.has_pair_kernel for part in parts):
        name = "E[...]" if log_weight is None else "weighted_mean"
        raise FormulaError(
            f"This {name} holds another that mixes plain and primed names. Only a moment, such "
            "as E[x], may stand inside an average; for more, use mvcheck.Model with callables.",
            position,
        )
    trees = [part.tree for part in parts]
    primes = set().union(*map(_primes, trees))
    if True not in primes:
        trees = [with_states(tree, lambda state: State(state.index, primed=True)) for tree in trees]
    return Term(
        Average(*trees),
        depth=_deeper(max(part.depth for part in parts), position),
        exponent=body.exponent,
        has_pair_kernel=primes == {True, False},
    )


def _primes(tree: Expression) -> set[bool]:
    """Whether each state is primed, leaving out those of the moments inside."""
    if isinstance(tree, Apply):
        return set().union(*map(_primes, tree.arguments))
    return {tree.primed} if isinstance(tree, State) else set()


def _deeper(depth: int, position: int) -> int:
    if depth >= limits.DEPTH:
        raise FormulaError(
            f"The formula is more than {limits.DEPTH} operations deep. Multiply out some brackets.",
            position,
        )
    return depth + 1


def _constant(operation: str, values: list[float], position: int) -> float:
    with np.errstate(all="ignore"):
        value = float(NUMPY[operation](*values))
    if not math.isfinite(value):
        call = f"{operation}({', '.join(f'{argument:g}' for argument in values)})"
        raise FormulaError(f"This is {call}, which is not a finite real number.", position)
    return value
