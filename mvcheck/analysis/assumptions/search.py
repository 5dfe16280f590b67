"""The search for the points that are worst for an inequality, and for the numbers they allow."""

from collections.abc import Callable

import numpy as np

from mvcheck.analysis.assumptions.inequalities import Bound, Inequality
from mvcheck.analysis.assumptions.slopes import Sample, differentiate
from mvcheck.analysis.field import Field
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array

FARTHEST = 1e12  # in lengths from the centre
_HUGE = 1e100  # squares and products of such values still fit in a float
# From the constraints drift + factors @ bound <= 0, the best bound; None if there is none.
Solver = Callable[[Array, Array], Bound | None]

_NEAR = 1e4
_KEPT = 16


class Space:
    def __init__(self, field: Field, scales: Scales, seed: int = 0) -> None:
        self.field = field.at(scales.stiffest)
        self.scales = scales
        self.centre, self.length = np.array(scales.centre), np.array(scales.length)
        self.bounds = scales.bounds
        self.atoms = _atoms(field)
        self.weighted = self.atoms > 1 and field.equation is not None
        # Distances are counted in this unit, so that the origin is never far from the centre.
        self.unit = 10.0 ** round(np.log10(self.length.max() + np.abs(self.centre).max()))
        self.rng = np.random.default_rng(seed)

    def at(self, points: Array, weights: Array | None = None) -> Sample:
        if weights is None:
            weights = np.full((len(points), self.atoms), 1 / self.atoms)
        return differentiate(self.field, points, weights, self.scales)

    def usable(self, points: Array, weights: Array) -> Sample:
        """The points, moved into their intervals, at which everything is finite."""
        points = self.bounds.reflected(points.copy(), 1e-12 * self.length)
        if not self.field.uses_law:
            points[:, 1:] = self.centre
        sample = self.at(points, weights)
        return sample[magnitude(sample) < _HUGE]

    def size(self, sample: Sample) -> Array:
        """How extreme each point is: far away, or with an atom of little weight."""
        distance = np.abs(sample.points).max(axis=(1, 2)) / self.unit
        return np.maximum(distance, 1 / (self.atoms * sample.weights.min(axis=1)))

    def reach(self) -> float:
        """How far one can go before a fast-growing formula overflows."""
        sample = self.at(*self.draw(400, FARTHEST))
        with np.errstate(all="ignore"):
            values = np.abs(np.concatenate([sample.f, sample.g], axis=1))
        huge = ((values > _HUGE) & np.isfinite(values)).any(axis=1)
        if not huge.any():
            return FARTHEST
        point = sample.points[huge][np.argmin(np.abs(sample.points[huge]).max(axis=(1, 2)))]
        ray = self.at(point * np.geomspace(1e-6, 1, 400)[:, None, None])
        fits = magnitude(ray) < _HUGE
        return max(float(self.size(ray)[fits].max(initial=0.0)), 4.0)

    def draw(self, count: int, reach: float) -> tuple[Array, Array]:
        """Random points, many on the axes, diagonals and ties where extremes tend to lie."""
        rng = self.rng
        shape = (count, 1 + self.atoms, len(self.length))

        def some(chance: float, rows: int = 1, columns: int = 1) -> Array:
            return rng.random((count, rows, columns)) < chance

        def magnitudes(rows: int, columns: int) -> Array:
            u = rng.random((count, rows, columns))
            wide = 1e-5 * (reach * self.unit / self.length.max() / 1e-5) ** u
            bulk = np.where(some(0.5, rows, columns), 12 * u, 30 * 1e-3**u)
            return np.where(some(0.5, rows, columns), wide, bulk)

        size = magnitudes(1, 1)
        for rows, columns in ((shape[1], 1), (1, shape[2]), shape[1:]):
            size = np.where(some(0.17), magnitudes(rows, columns), size)
        t = rng.uniform(-1, 1, shape)
        t = np.where(some(0.2), np.sign(t), t) * size
        t = np.where(some(0.25) & some(0.5, *shape[1:]), 0.0, t)
        axis = np.arange(shape[2]) == rng.integers(shape[2], size=(count, 1, 1))
        t = np.where(some(0.15) & ~axis, 0.0, t)
        t = np.where(some(0.05), t[..., :1], t)
        t[:, 1:] = np.where(some(0.3), t[:, 1:2], t[:, 1:])
        beside = t[:, :1] + np.where(some(0.5), rng.normal(size=t[:, 1:].shape), 0.0)
        t[:, 1:] = np.where(some(0.25, 1, shape[2]) | some(0.1), beside, t[:, 1:])
        t[0] = 0.0
        length = np.where(some(0.2), self.length.max(), self.length)
        points = np.where(some(0.2), 0.0, self.centre) + length * t
        weights = np.ones((count, self.atoms))
        if self.weighted:
            weights = np.where(some(0.3)[:, 0], reach ** -(rng.random(weights.shape) ** 3), 1.0)
        return self._inside(points, weights, reach)

    def scan(self, count: int) -> tuple[Array, Array]:
        """Close points along each axis through the law's home, so that no narrow bump is missed."""
        d = len(self.length)
        t = np.zeros((count, 1 + self.atoms, d))
        t[np.arange(count), 0, np.arange(count) % d] = np.sinh(np.linspace(-2.3, 2.3, count)) * 4
        t[1 :: 2 * d + 1, 1:] = t[1 :: 2 * d + 1, :1]
        return self.centre + self.length * (t + 1e-4), np.full((count, self.atoms), 1 / self.atoms)

    def vary(self, parents: Sample, count: int, reach: float) -> tuple[Array, Array]:
        """Neighbours of the parents, by steps of every size and along the model's likely ridges."""
        rng = self.rng
        chosen = rng.integers(len(parents), size=count)
        points, weights = parents.points[chosen], parents.weights[chosen]
        _, rows, d = points.shape

        def some(chance: float, rows: int = 1, columns: int = 1) -> Array:
            return rng.random((count, rows, columns)) < chance

        # Half of the time all of them move, and otherwise only some.
        moving_rows = some(0.5) | some(0.5, rows)
        chance = max(0.3, 1 / d) if d < 8 else 2 / d
        moving_components = some(0.5) | some(chance, 1, d) | (d == 1)
        moving = moving_rows & moving_components
        offset = points - self.centre
        noise = rng.normal(size=points.shape)
        noise = np.where(some(0.35), noise[:, :1], noise)
        span = np.where(some(0.5), np.abs(offset), np.abs(offset).max(axis=2, keepdims=True))
        span = np.where(some(0.35), self.length, span)
        step = 10 ** rng.uniform(-3.5, 0.3, (count, 1, 1))
        stretched = offset * np.exp(rng.normal(size=(count, 1, 1)) * np.where(some(0.5), 0.5, 4))
        copied = offset[np.arange(count), rng.integers(rows, size=count)][:, None]
        moved = np.where(some(0.25), stretched, offset + step * span * noise)
        moved = np.where(some(0.08), np.where(some(0.5), copied, 0.0), moved)
        points = np.where(moving, self.centre + moved, points)
        if self.weighted:
            jolt = np.exp(rng.normal(size=weights.shape) * 10 ** rng.uniform(-1.5, 0.7, (count, 1)))
            weights = np.where(some(0.2)[:, 0], weights * jolt, weights)
            # An atom that goes farther out as it grows lighter leaves some moment as it was.
            lightest = np.arange(self.atoms) == weights.argmin(axis=1)[:, None]
            stretch = np.where(some(0.1)[:, 0] & lightest, 10 ** rng.random((count, 1)), 1.0)
            points[:, 1:] = self.centre + (points[:, 1:] - self.centre) * stretch[..., None]
            weights = weights / stretch ** rng.integers(1, 7, (count, 1))
        return self._inside(points, weights, reach)

    def drawn_in(self, sample: Sample, reach: float) -> Sample:
        """Like points within a smaller reach: shrunk whole, clipped, and moved to the state."""
        points = sample.points
        limit = reach * self.unit
        shrunk = points * (limit / np.maximum(np.abs(points).max((1, 2), keepdims=True), limit))
        shifted = points - np.where(np.abs(points[:, :1]) > limit, points[:, :1], 0.0)
        together = np.concatenate([shrunk, points, shifted])
        return self.usable(*self._inside(together, np.tile(sample.weights, (3, 1)), reach))

    def _inside(self, points: Array, weights: Array, reach: float) -> tuple[Array, Array]:
        weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), 1 / reach)
        limit = 0.999999 * reach * self.unit
        return np.clip(points, -limit, limit), weights / weights.sum(axis=1, keepdims=True)


def _atoms(field: Field) -> int:
    """In a law. Fewer as the dimension grows: the work goes with the cube of their product."""
    if not field.uses_law or field.dimension > 16:
        return 1
    return 3 if field.dimension <= 3 else 2


def magnitude(sample: Sample) -> Array:
    """The largest value or slope at each point; NaN if any is undefined."""
    parts = (sample.f, sample.g, sample.df, sample.dg)
    return np.max([np.abs(part).max(axis=tuple(range(1, part.ndim))) for part in parts], axis=0)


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
