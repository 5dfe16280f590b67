"""A formula as a sum of terms."""

from collections.abc import Iterable
from typing import NamedTuple

from mvcheck.equations.calculus import ZERO
from mvcheck.equations.expression import Apply, Expression, apply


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
