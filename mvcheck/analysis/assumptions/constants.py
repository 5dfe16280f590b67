"""What a search concluded about one assumption, and the test for "there is a constant"."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from mvcheck.analysis.assumptions.counterexample import Counterexample, confirm
from mvcheck.analysis.assumptions.inequalities import Bound, Inequality
from mvcheck.analysis.assumptions.search import Search

_HEADROOM = 1.5  # times the constant that suffices nearby


class Violation(Enum):
    """The ways in which an equation can fall outside an assumption."""

    ROUGH_IN_STATE = auto()
    ROUGH_IN_LAW = auto()
    STEEP_IN_LAW = auto()
    STEEPENED_BY_LAW = auto()
    NOT_MONOTONE = auto()
    MOMENTS_GROW = auto()
    NOT_POLYNOMIAL = auto()
    NOT_DISSIPATIVE = auto()
    NOT_CONTRACTIVE = auto()


@dataclass(frozen=True)
class Conclusion:
    """The constants found for one assumption, or how it is violated."""

    values: dict[str, float] = field(default_factory=dict)
    violation: Violation | None = None
    counterexamples: list[Counterexample] = field(default_factory=list)

    @property
    def holds(self) -> bool:
        return self.violation is None


def some_constant(
    search: Search, inequality: Inequality, start: Bound, unit: Bound, floor: float
) -> tuple[float, list[Counterexample]]:
    """The least multiple of `unit` that suffices nearby, and the points far out that defeat it.

    A constant is taken to exist if one and a half times the near one, plus `floor`, holds at
    every scale. A need that grows without bound, even like a logarithm, passes that mark.
    """
    near = search.least(inequality, start, unit, search.near) or 0.0
    for _ in range(3):
        bound = start.moved(unit, _HEADROOM * near + floor)
        suspects = search.violations(inequality, bound, search.far)
        if not len(suspects):
            return near, []
        # The far points may only have found a peak that the near search missed.
        search.pool += search.space.drawn_in(suspects, search.near)
        before = near
        near = max(near, search.least(inequality, start, unit, search.near) or 0.0)
        has_hardly_grown = near <= 1.1 * before + 0.1 * floor
        if has_hardly_grown:
            break
    bound = start.moved(unit, _HEADROOM * near + floor)
    suspects = suspects[inequality.terms(suspects, bound).excess(bound) > search.tolerance]
    found = confirm(search, inequality, bound, suspects)
    if found is None:
        return near, []
    if not search.thorough:
        return near, [found]
    return near, _ladder(search, inequality, start, unit, floor) or [found]


def _ladder(
    search: Search, inequality: Inequality, start: Bound, unit: Bound, floor: float
) -> list[Counterexample]:
    """Up to three counterexamples, each to a far larger constant than the one before."""
    ladder: list[Counterexample] = []
    level = 10.0 ** math.ceil(math.log10(10 * floor))
    while len(ladder) < 3:
        bound = start.moved(unit, level)
        excess = inequality.terms(search.pool, bound).excess(bound)
        order = np.argsort(-excess)[: (excess > search.tolerance).sum()]
        if (found := confirm(search, inequality, bound, search.pool[order])) is None:
            break
        ladder.append(found)
        level *= 1000
    return ladder


def round_down(value: float, quantum: float, slack: float = 1e-4) -> float:
    """A multiple of `quantum`. `slack` keeps 1.9999999 from becoming 1.99."""
    return float(f"{math.floor(value / quantum + slack) * quantum:.12g}")


def round_up(value: float, quantum: float, slack: float = 1e-4) -> float:
    return 0.0 - round_down(-value, quantum, slack)


def last_digit(value: float, digits: int = 3) -> float:
    """The unit of the last of so many significant digits."""
    return 10.0 ** (math.floor(math.log10(value) + 1e-6) - digits + 1)
