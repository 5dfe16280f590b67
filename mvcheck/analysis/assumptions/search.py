"""The search for the points that are worst for an inequality, and for the numbers they allow."""

from collections.abc import Callable

import numpy as np

from mvcheck.analysis.assumptions.inequalities import Bound, Inequality
from mvcheck.analysis.assumptions.slopes import Sample
from mvcheck.analysis.assumptions.space import Space
from mvcheck.arrays import Array

# From the constraints drift + factors @ bound <= 0, the best bound; None if there is none.
Solver = Callable[[Array, Array], Bound | None]

_NEAR = 1e4
_KEPT = 16


class Search:
    """Keeps the worst points of every question asked, as starts for the next."""

    def __init__(self, space: Space, effort: int = 1) -> None:
        self.space, self.effort = space, effort
        self.thorough = effort > 1
        self.far = space.reach()
        self.near = min(_NEAR, self.far / 4)
        # The share of an inequality's terms by which it must fail, to be more than rounding.
        self.tolerance = 1e-11 if space.field.equation is not None else 1e-5
        thinning = max(1.0, space.field.dimension / 2) ** 1.2
        self.brood = max(8, int(128 / thinning))
        count = effort * max(32, int(1000 / thinning))
        self.pool = space.usable(*space.draw(count, self.far)) + space.usable(
            *space.scan(count // 2)
        )
        self.evaluations = len(self.pool)

    def within(self, reach: float) -> Sample:
        return self.pool[self.space.size(self.pool) <= reach]

    def maximise(
        self, score: Callable[[Sample], Array], reach: float, start: Sample | None = None
    ) -> Sample:
        """The highest points found by breeding the best so far, highest first."""
        best = self.within(reach) if start is None else start
        values = score(best)
        for parents in np.geomspace(32, 3, 10 * self.effort).astype(int):
            order = _distinct_best(values, parents)
            best, values = best[order], values[order]
            young = self.space.usable(*self.space.vary(best, self.brood, reach))
            self.evaluations += self.brood
            best, values = best + young, np.concatenate([values, score(young)])
        best = best[_distinct_best(values, _KEPT)]
        self.pool += best[: self.brood // 4]
        return best

    def violations(self, inequality: Inequality, bound: Bound, reach: float) -> Sample:
        """Points at which the inequality fails, worst first. Empty if none is found."""

        def excess(sample: Sample) -> Array:
            return inequality.terms(sample, bound).excess(bound)

        worst = self.maximise(excess, reach)
        return worst[excess(worst) > self.tolerance]

    def fit(self, inequality: Inequality, solve: Solver, reach: float) -> Bound | None:
        """The best bound that no point found violates. Each violation adds a linear constraint."""
        drift, factors = np.empty(0), np.empty((0, 4))
        bound = solve(drift, factors)

        def satisfy(sample: Sample) -> None:
            """Move the bound until these points allow it."""
            nonlocal bound, drift, factors
            for _ in range(60):
                if bound is None:
                    break
                terms = inequality.terms(sample, bound)
                broken = terms.excess(bound) > self.tolerance
                if not broken.any():
                    break
                drift = np.concatenate([drift, terms.drift[broken]])
                factors = np.concatenate([factors, terms.factors[broken]])
                before, bound = bound, solve(drift, factors)
                if bound is not None and np.allclose(before, bound, rtol=1e-9, atol=0):
                    break
                if len(sample) > 4 * _KEPT:
                    sample = sample[broken]

        for _ in range(4):
            satisfy(self.within(reach))
            if (candidate := bound) is None:
                return None
            found = self.violations(inequality, candidate, reach)
            satisfy(found)
            if bound is None or np.allclose(candidate, bound, rtol=1e-3 / self.effort**2, atol=0):
                break
        return bound

    def least(
        self, inequality: Inequality, start: Bound, direction: Bound, reach: float
    ) -> float | None:
        """How far, at least, the bound must move in a direction that loosens it."""
        step = np.array(direction)

        def solve(drift: Array, factors: Array) -> Bound | None:
            surplus = drift + factors @ np.array(start)
            relief = -(factors @ step)
            amount = np.where(surplus > 0, surplus / np.maximum(relief, 0.0), 0.0).max(initial=0.0)
            return start.moved(direction, float(amount)) if np.isfinite(amount) else None

        bound = self.fit(inequality, solve, reach)
        k = int(np.argmax(np.abs(step)))
        return None if bound is None else (bound[k] - start[k]) / direction[k]


def _distinct_best(values: Array, count: int) -> Array:
    """One place for each of the highest values, so that a plateau cannot crowd out the rest."""
    return np.unique(-values, return_index=True)[1][:count]
