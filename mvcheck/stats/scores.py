"""Many one-parameter regressions at once, on a stream of innovations that is too long to keep.

Each innovation y has the mean 0 given the past, and a known variance. A slip would give it the mean
c a, for a known weight a. So c is estimated by the sum of a y over the sum of a^2.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from mvcheck.arrays import Array
from mvcheck.stats.estimate import Estimate


class Scores(NamedTuple):
    """Sums over the innovations of one step or of many. The last axis runs over the regressions."""

    top: Array  # of a y
    bottom: Array  # of a^2
    variance: Array  # of the top, as it should be
    squares: Array  # of (a y)^2
    third: Array  # a bound on the top's third cumulant
    # Products of each step's top and bottom, from which the spread between steps follows.
    top_top: Array
    top_bottom: Array
    bottom_bottom: Array

    @classmethod
    def of_steps(
        cls, weights: Array, innovations: Array, variance: Array, is_square: bool = False
    ) -> "Scores":
        """`weights` is (steps, regressions, n), and the others (steps, n).

        The innovations are normal or, if `is_square`, the centred squares of normal numbers.
        """
        squared = weights * weights
        top = _sums(weights, innovations)
        bottom = squared.sum(axis=-1)
        third = np.zeros_like(top)
        if is_square:
            third = _sums(squared * np.abs(weights), math.sqrt(8) * variance * np.sqrt(variance))
        return cls(
            top,
            bottom,
            _sums(squared, variance),
            _sums(squared, innovations * innovations),
            third,
            top * top,
            top * bottom,
            bottom * bottom,
        )

    def total(self) -> "Scores":
        """Over the first axis."""
        return Scores(*(part.sum(axis=0) for part in self))

    def plus(self, other: "Scores") -> "Scores":
        return Scores(*(own + theirs for own, theirs in zip(self, other, strict=True)))

    def slips(self) -> "Slips":
        """The error is the largest of three, so that no fault of the noise makes it too small:
        what it should be, what the innovations show, and what whole steps show.
        """
        with np.errstate(all="ignore"):
            value = self.top / self.bottom
            of_steps = self.top_top - 2 * value * self.top_bottom + value**2 * self.bottom_bottom
            variance = np.maximum(np.maximum(self.variance, self.squares), of_steps)
            skewness = np.nan_to_num(self.third / self.variance**1.5, posinf=0.0)
            return Slips(value, np.sqrt(variance) / self.bottom, skewness)


def _sums(weights: Array, values: Array) -> Array:
    return (weights @ values[..., None])[..., 0]


def joined(parts: list[Scores]) -> Scores:
    """The regressions of all, side by side."""
    return Scores(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))


def stacked(parts: list[Scores]) -> Scores:
    return Scores(*(np.stack(rows) for rows in zip(*parts, strict=True)))


def normal_quantile(alpha: float) -> float:
    """For an interval with two sides."""
    return -float(scipy.special.ndtri(alpha / 2))


@dataclass(frozen=True)
class Slips:
    """NaN where a regression had no weight."""

    value: Array
    error: Array
    skewness: Array

    def estimate(self, index: int | tuple[int, ...], among: int = 1) -> Estimate:
        """With an interval that holds though this one was picked from `among` so many."""
        value, error, skewness = (float(a[index]) for a in (self.value, self.error, self.skewness))

        def bounds(alpha: float) -> tuple[float, float]:
            z = normal_quantile(alpha / among)
            reach = error * (z + skewness * z * z / 6)  # Cornish and Fisher's term
            return value - reach, value + reach

        return Estimate(value, bounds)


def variance_ratio(ratio: float, freedom: float, among: int = 1) -> Estimate:
    """Of a mean of squared normal numbers to its expectation, by the chi-square law."""

    def bounds(alpha: float) -> tuple[float, float]:
        tail = alpha / (2 * among)
        upper = 2 * scipy.special.gammainccinv(freedom / 2, tail)
        lower = 2 * scipy.special.gammaincinv(freedom / 2, tail)
        return float(ratio * freedom / upper), float(ratio * freedom / max(lower, 1e-300))

    return Estimate(ratio, bounds)


def normal_mean(value: float, error: float, among: int = 1) -> Estimate:
    return Slips(np.array([value]), np.array([error]), np.zeros(1)).estimate(0, among)


def most_excessive(value: Array, error: Array, least: Array, most: Array) -> tuple[int, ...]:
    """The index of the value that lies the most errors beyond its sound range, or least within."""
    with np.errstate(all="ignore"):
        excess = np.maximum(least - value, value - most) / (error + 1e-300)
    place = np.unravel_index(np.where(np.isnan(excess), -np.inf, excess).argmax(), excess.shape)
    return tuple(map(int, place))
