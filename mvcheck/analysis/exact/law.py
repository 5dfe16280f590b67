"""A law on an interval, held as its log-density on a grid of a coordinate that suits it."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mvcheck.analysis.exact.scalar import REACH, Support
from mvcheck.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class Chart:
    """sinh on the line, exp on a half-line, and the logistic curve between two ends."""

    support: Support
    centre: float
    length: float

    def position(self, u: Array) -> Array:
        low, high = self.support
        if math.isfinite(high - low):
            near = (high - low) / (1 + np.exp(np.abs(u)))
            return np.where(u < 0, low + near, high - near)
        if math.isfinite(low):
            return low + self._unit * np.exp(u)
        if math.isfinite(high):
            return high - self._unit * np.exp(-u)
        return self.centre + self.length * np.sinh(u)

    def coordinate(self, x: Array) -> Array:
        """The inverse of `position`: infinite at the ends of the support and beyond them."""
        low, high = self.support
        if not (math.isfinite(low) or math.isfinite(high)):
            return np.arcsinh((x - self.centre) / self.length)
        above = np.maximum(x - low, 0) if math.isfinite(low) else self._unit
        below = np.maximum(high - x, 0) if math.isfinite(high) else self._unit
        with np.errstate(divide="ignore"):
            return np.log(above) - np.log(below)

    def stretch(self, u: Array) -> Array:
        """dx/du."""
        low, high = self.support
        if math.isfinite(high - low):
            return (high - low) / (2 * np.cosh(u / 2)) ** 2
        if math.isfinite(low) or math.isfinite(high):
            return self._unit * np.exp(u if math.isfinite(low) else -u)
        return self.length * np.cosh(u)

    def span(self) -> Array:
        """The two coordinates that come as near to the ends as rounding allows."""
        low, high = self.support
        far, near = REACH * self._unit, 1e-24 * self.length
        first = low + max(near, 1e-12 * abs(low)) if math.isfinite(low) else self.centre - far
        last = high - max(near, 1e-12 * abs(high)) if math.isfinite(high) else self.centre + far
        return self.coordinate(np.array([first, last]))

    @property
    def _unit(self) -> float:
        ends = [abs(end - self.centre) for end in self.support if math.isfinite(end)]
        return max([self.length, *ends])


class InvariantLaw:
    def __init__(self, chart: Chart, u: Array, log_density: Array) -> None:
        """`log_density` is that of the coordinate, up to a constant, on the even grid `u`."""
        self._chart, self._u = chart, u
        self._log_density = scipy.interpolate.CubicSpline(u, log_density - log_density.max())
        half = (u[1] - u[0]) / 2
        self._nodes = u[:-1, None] + half * (1 + _NODES)
        masses = np.exp(self._log_density(self._nodes)) * _WEIGHTS * half
        self._total = masses.sum()
        self._masses = masses / self._total
        # The distribution function is kept as a normal score, which is exact in both tails.
        cells = self._masses.sum(axis=1)
        below, above = np.cumsum(cells)[:-1], np.cumsum(cells[::-1])[::-1][1:]
        scores = np.where(below < above, scipy.special.ndtri(below), -scipy.special.ndtri(above))
        rising = np.isfinite(scores) & (np.diff(np.fmax.accumulate(scores), prepend=-np.inf) > 0)
        self._scores, self._knots = scores[rising], u[1:-1][rising]
        self._coordinate_at = scipy.interpolate.PchipInterpolator(self._scores, self._knots)

    def quantiles(self, levels: ArrayLike) -> Array:
        return self.at_scores(scipy.special.ndtri(np.asarray(levels, dtype=float)))

    def at_scores(self, scores: Array) -> Array:
        """The quantiles at the levels that a standard normal law has at `scores`."""
        return self._chart.position(self._coordinate_at(np.clip(scores, *self._scores[[0, -1]])))

    def cdf(self, x: ArrayLike) -> Array:
        u = self._chart.coordinate(np.asarray(x, dtype=float))
        first, last = self._knots[[0, -1]]
        inner = scipy.special.ndtr(
            scipy.interpolate.PchipInterpolator(self._knots, self._scores)(np.clip(u, first, last))
        )
        return np.where(u < first, 0.0, np.where(u > last, 1.0, inner))

    def density(self, x: ArrayLike) -> Array:
        u = self._chart.coordinate(np.asarray(x, dtype=float))
        inner = np.clip(u, self._u[0], self._u[-1])
        density = np.exp(self._log_density(inner)) / (self._total * self._chart.stretch(inner))
        return np.where(u == inner, density, 0.0)

    def moment(self, k: int) -> float:
        """E X^k. It is infinite, or NaN for infinity minus infinity, if a tail is too heavy."""
        cells = (self._masses * self._chart.position(self._nodes) ** k).sum(axis=1)
        return float(cells.sum()) + _beyond(*cells[[0, 1]]) + _beyond(*cells[[-1, -2]])


def _beyond(last: float, before: float) -> float:
    """The sum past the end of the grid. A power tail is geometric in the coordinate."""
    if last == 0 or before == 0:
        return 0.0
    ratio = float(last / before)
    return float(last) * ratio / (1 - ratio) if ratio < 1 - 1e-5 else math.copysign(math.inf, last)
