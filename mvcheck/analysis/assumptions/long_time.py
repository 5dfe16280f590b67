"""Assumptions 5 and 7, on which the theorems for all time rest."""

from dataclasses import replace

import numpy as np

from mvcheck.analysis.assumptions.constants import (
    Conclusion,
    Violation,
    last_digit,
    round_down,
    round_up,
    some_constant,
)
from mvcheck.analysis.assumptions.counterexample import Counterexample, confirm
from mvcheck.analysis.assumptions.inequalities import (
    Bound,
    Growth,
    Inequality,
    Monotonicity,
    RigidMonotonicity,
)
from mvcheck.analysis.assumptions.search import Search
from mvcheck.arrays import Array

# A gap below this share of lambda1, or this rate in the model's unit of time, is no gap.
_LEAST_SHARE = 1e-3
_LEAST_RATE = 1e-5


class LongTime:
    def __init__(self, search: Search) -> None:
        self.search, self.space = search, search.space
        self.time = self.space.scales.time
        # Assumption 5's C: so large that only the terms that lead at infinity matter.
        self._allowance = (10 * search.near * self.space.unit) ** 2 / self.time
        if search.far < 1e6:
            self._allowance = (search.near * self.space.unit) ** 2 / self.time / 100

    def contraction(self, p0: float = 2.0) -> Conclusion:
        """Assumption 7, with the widest gap."""
        pair = self._widest_gap(Monotonicity(), Bound(weight=p0 - 1), 1e3 / self.time)
        if pair is not None:
            lambda1, lambda2 = pair
            if not self._fades(Monotonicity(), Bound(weight=p0 - 1, own=-lambda1, law=lambda2)):
                return Conclusion({"lambda1_bar": lambda1, "lambda2_bar": lambda2})
        examples = self._no_contraction() if self.search.thorough else []
        return Conclusion({}, Violation.NOT_CONTRACTIVE, examples)

    def dissipativity(self, enough: float, p: float = 2.0) -> Conclusion:
        """Assumption 5. A superlinear drift allows any gap, so none above `enough` is sought."""
        start = Bound(weight=p - 1, constant=self._allowance)
        pair = self._widest_gap(Growth(), start, 1.1 * enough)
        if pair is not None:
            largest_lambda1, lambda2 = pair
            # At the very edge, terms of lower order can still outgrow every C.
            gap = min(enough, 0.98 * (largest_lambda1 - lambda2))
            lambda1 = round_down(lambda2 + gap, last_digit(gap))
            if not self._fades(Growth(), start._replace(own=-lambda1, law=lambda2)):
                return Conclusion({"lambda1": lambda1, "lambda2": lambda2})
        examples = self._no_dissipation() if self.search.thorough else []
        return Conclusion({}, Violation.NOT_DISSIPATIVE, examples)

    def against_contraction(
        self, p0: float, lambda1: float, lambda2: float
    ) -> list[Counterexample]:
        bound = Bound(p0 - 1, -lambda1, lambda2)
        suspects = self.search.violations(Monotonicity(), bound, self.search.far)
        found = confirm(self.search, Monotonicity(), bound, suspects)
        return [found] if found else []

    def against_dissipativity(
        self, p: float, lambda1: float, lambda2: float
    ) -> list[Counterexample]:
        start = Bound(p - 1, -lambda1, lambda2)
        floor = self.space.unit**2 / self.time
        return some_constant(self.search, Growth(), start, Bound(constant=1), floor)[1]

    def largest_order(
        self, inequality: Inequality, order: float, lambda1: float, lambda2: float
    ) -> float:
        """The largest p or p0, from 2 to `order`, at which these lambdas still hold."""
        start = Bound(order - 1, -lambda1, lambda2, 0.0 if inequality.on_pairs else self._allowance)
        drop = self.search.least(inequality, start, Bound(weight=-1), self.search.far)
        if drop == 0:
            return order
        margin = 0.0 if inequality.on_pairs else 0.005
        return 2.0 if drop is None else max(2.0, round_down(order - drop - margin, 0.01))

    def _widest_gap(
        self, inequality: Inequality, start: Bound, cap: float
    ) -> tuple[float, float] | None:
        def solve(drift: Array, factors: Array) -> Bound | None:
            room = -(drift + factors @ np.array(start))
            lambda1, lambda2 = _best_pair(room, -factors[:, 1], -factors[:, 2], cap)
            return (
                start._replace(own=-lambda1, law=lambda2) if self._real(lambda1, lambda2) else None
            )

        best = self.search.fit(inequality, solve, self.search.far)
        if best is None:
            return None
        gap = -best.own - best.law
        quantum = last_digit(gap)
        lambda2 = round_up(best.law, quantum, slack=0.3)
        for law in (lambda2, round_up(lambda2 + quantum, quantum)):
            candidate = start._replace(own=-(law + gap + quantum), law=law)
            cut = self.search.least(inequality, candidate, Bound(own=1), self.search.far)
            if cut is not None and cut < 0.05 * gap + quantum:
                lambda1 = round_down(
                    -candidate.own - cut, quantum, slack=1e3 * self.search.tolerance + 1e-5
                )
                return (lambda1, law) if self._real(lambda1, law) else None
        return None

    def _real(self, lambda1: float, lambda2: float) -> bool:
        return lambda1 - lambda2 > max(_LEAST_SHARE * lambda1, _LEAST_RATE / self.time)

    def _fades(self, inequality: Inequality, bound: Bound) -> bool:
        """True if the pull weakens all the way out, like that of -x^0.9, and leaves no gap."""
        far = self.search.pool[self.space.size(self.search.pool) > self.search.far / 100]
        far = far[np.argsort(-inequality.terms(far, bound).excess(bound))[:16]]
        beyond = self.space.usable(far.points * 1e12, far.weights)
        return bool((inequality.terms(beyond, bound).excess(bound) > 0.01).any())

    def _no_contraction(self) -> list[Counterexample]:
        for own in (0.01 / self.time, -_LEAST_RATE / self.time):
            for carry in (0.0, 1.0) if self.space.field.uses_law else (0.0,):
                rigid = RigidMonotonicity(carry)
                bound = Bound(1.0, own)
                suspects = self.search.violations(rigid, bound, self.search.far)
                if found := confirm(self.search, rigid, bound, suspects):
                    return [replace(found, bound=Bound(1.0, 0.0 if found.left > 0 else own))]
        return []

    def _no_dissipation(self) -> list[Counterexample]:
        """A far state, with the law no farther out, that is not pulled back."""
        far = 10.0 ** np.ceil(np.log10(self.search.near * self.space.unit))
        x = self.search.pool.points[:, :1]
        x = far * (x / (np.abs(x).max(axis=2, keepdims=True) + 1e-300)).round(1)
        x = x[np.abs(x).max(axis=(1, 2)) > 0]
        at_the_state = np.repeat(x, self.space.atoms, axis=1)
        at_the_origin = 0 * at_the_state
        points = np.concatenate([np.hstack([x, law]) for law in (at_the_state, at_the_origin)])
        sample = self.space.usable(
            points, np.full((len(points), self.space.atoms), 1 / self.space.atoms)
        )
        bound = Bound(1.0, -_LEAST_SHARE / self.time)
        excess = Growth().terms(sample, bound).excess(bound)
        if not excess.max(initial=0.0) > 0:
            return []
        k = int(excess.argmax())
        return [Counterexample(Growth(), bound, sample[k : k + 1])]


def _best_pair(room: Array, own: Array, law: Array, cap: float) -> tuple[float, float]:
    """Maximise lambda1 - lambda2, up to `cap`, given lambda1 own - lambda2 law <= room.

    The best lambda1 is concave in lambda2, so bisect on the slope of the binding constraint.
    """
    own = np.maximum(own, 1e-30 * law + 1e-200)
    heights, slopes = np.append(room / own, cap), np.append(law / own, 1.0)

    def binding(lambda2: float) -> int:
        return int(np.argmin(heights + slopes * lambda2))

    lambda2 = 0.0
    if slopes[binding(0.0)] > 1:
        low, lambda2 = 1e-14 * cap, 1e4 * cap
        for _ in range(48):
            middle = (low * lambda2) ** 0.5
            if slopes[binding(middle)] > 1:
                low = middle
            else:
                lambda2 = middle
    return float((heights + slopes * lambda2).min()), lambda2
