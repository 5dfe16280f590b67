"""A coordinate u on the whole line for an interval, in which tails and ends are easy to sum."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.analysis.exact.support import REACH, Support
from mvcheck.arrays import Array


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
