"""The declared constants, trusted as they stand, with the missing ones searched for."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from mvcheck.analysis.assumptions.constants import (
    Conclusion,
    Violation,
    last_digit,
    round_down,
    round_up,
)
from mvcheck.analysis.assumptions.finite_time import FiniteTime
from mvcheck.analysis.assumptions.inequalities import Growth, Monotonicity
from mvcheck.analysis.assumptions.long_time import LongTime
from mvcheck.analysis.assumptions.search import Search, Space
from mvcheck.analysis.field import Field
from mvcheck.analysis.scales import Scales
from mvcheck.equations.definition import Constants, Definition

DISSIPATION, CONTRACTION = ("lambda1", "lambda2"), ("lambda1_bar", "lambda2_bar")


@dataclass(frozen=True)
class Hypotheses:
    """The declared constants, with the gaps filled by the search."""

    constants: Constants
    derived: frozenset[str]  # the fields of `constants` that were not declared
    refuted: frozenset[int]  # the numbers of the assumptions that have a counterexample
    # Derived lambdas that hold at p = 2 or p0 = 2, but not at the p or p0 beside them.
    only_at_two: frozenset[str]


class AssumptionSearch:
    """One search of one model, begun only if a question is asked."""

    def __init__(self, definition: Definition, scales: Scales, effort: int = 1) -> None:
        self.definition, self.scales, self._effort = definition, scales, effort
        self._found: dict[int, Conclusion] = {}

    @cached_property
    def search(self) -> Search:
        return Search(Space(Field(self.definition), self.scales), self._effort)

    @cached_property
    def finite(self) -> FiniteTime:
        return FiniteTime(self.search)

    @cached_property
    def long(self) -> LongTime:
        return LongTime(self.search)

    def conclusion(self, assumption: int) -> Conclusion:
        """From the formulas alone. Assumptions 5 and 7 are taken at p = p0 = 2."""
        if assumption not in self._found:
            questions = {
                1: lambda: self.finite.local_lipschitz,
                2: lambda: self.finite.monotonicity,
                3: lambda: self.finite.moment_growth,
                4: lambda: self.finite.polynomial_growth,
                5: self._dissipativity,
                7: self._contraction,
            }
            self._found[assumption] = questions[assumption]()
        return self._found[assumption]

    def _contraction(self) -> Conclusion:
        found = self.long.contraction()
        # A jump escapes the derivatives on which that search relies.
        if found.holds and self.finite.rough_at(2):
            return Conclusion({}, Violation.NOT_MONOTONE)
        return found

    def _dissipativity(self) -> Conclusion:
        if not (contraction := self.conclusion(7)).holds:
            return self.long.dissipativity(enough=1 / self.scales.time)
        lambda1, lambda2 = contraction.values.values()
        if not self.long.against_dissipativity(2, lambda1, lambda2):
            return Conclusion({"lambda1": lambda1, "lambda2": lambda2})
        return self.long.dissipativity(enough=lambda1 - lambda2)


def establish_hypotheses(definition: Definition, scales: Scales) -> Hypotheses:
    with np.errstate(all="ignore"):
        return complete(definition.constants, AssumptionSearch(definition, scales))


def complete(declared: Constants, searcher: AssumptionSearch) -> Hypotheses:
    """Search for each constant that is not declared, and make the lambdas fit p and p0."""
    values = {name: value for name, value in asdict(declared).items() if value is not None}
    given = set(values)
    refuted: set[int] = set()
    only_at_two: set[str] = set()

    def derive(assumption: int) -> None:
        conclusion = searcher.conclusion(assumption)
        values.update({k: v for k, v in conclusion.values.items() if hasattr(declared, k)})
        if not conclusion.holds:
            refuted.add(assumption)

    if "alpha" not in given:
        derive(1)
        derive(4)
    if "p0" not in given:
        derive(2)
    if "p" not in given:
        derive(3)
    for names, order, inequality, assumption in (
        (CONTRACTION, "p0", Monotonicity(), 7),
        (DISSIPATION, "p", Growth(), 5),
    ):
        if names[0] in given:
            if order in values.keys() - given:
                # Declared lambdas are used at every order up to p or p0, so those must fit them.
                pair = (values[name] for name in names)
                values[order] = searcher.long.largest_order(inequality, values[order], *pair)
        elif assumption == 5 and CONTRACTION[0] in given and values.get("p0", 2) > 2:
            values.update(_implied_dissipation(*(values[name] for name in CONTRACTION)))
            if values.get("p", 2) >= values["p0"]:
                only_at_two.update(names)
        else:
            derive(assumption)
            if names[0] in values and order in values:
                pair = (values[name] for name in names)
                if searcher.long.largest_order(inequality, values[order], *pair) < values[order]:
                    only_at_two.update(names)
    derived = frozenset(values.keys() - given)
    return Hypotheses(Constants(**values), derived, frozenset(refuted), frozenset(only_at_two))


def _implied_dissipation(lambda1_bar: float, lambda2_bar: float) -> dict[str, float]:
    """Assumption 7 against the origin, with Young's inequality on f and g there; for p < p0."""
    gap = lambda1_bar - lambda2_bar
    quantum = last_digit(gap)
    return {
        "lambda1": round_down(lambda1_bar - 0.02 * gap, quantum),
        "lambda2": round_up(lambda2_bar, quantum),
    }
