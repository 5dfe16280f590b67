"""Many one-parameter regressions at once, on a stream of innovations that is too long to keep.

The innovations y are martingale differences with a known conditional variance. A wrong equation
would give them the mean c a, for a known weight a. The least-squares estimate of c is

    sum(a y) / sum(a^2),

whose numerator, the score, is a martingale. Its quadratic variation gives the standard error.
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

    score: Array  # the sum of a y
    weight: Array  # the sum of a^2
    predictable_variation: Array  # of the score: the sum of a^2 Var(y)
    quadratic_variation: Array  # the sum of (a y)^2
    third_cumulant: Array  # a bound on that of the score
    # Products of each step's score and weight, from which the variance between steps follows.
    score_score: Array
    score_weight: Array
    weight_weight: Array

    @classmethod
    def of_steps(
        cls, weights: Array, innovations: Array, variance: Array, is_square: bool = False
    ) -> "Scores":
        """`weights` is (steps, regressions, n), and the others (steps, n).

        The innovations are normal or, if `is_square`, the centred squares of normal numbers.
        """
        squared = weights * weights
        score = _sums(weights, innovations)
        weight = squared.sum(axis=-1)
        third = np.zeros_like(score)
        if is_square:
            third = _sums(squared * np.abs(weights), math.sqrt(8) * variance * np.sqrt(variance))
        return cls(
            score,
            weight,
            _sums(squared, variance),
            _sums(squared, innovations * innovations),
            third,
            score * score,
            score * weight,
            weight * weight,
        )

    def total(self) -> "Scores":
        """Over the first axis."""
        return Scores(*(part.sum(axis=0) for part in self))

    def plus(self, other: "Scores") -> "Scores":
        return Scores(*(own + theirs for own, theirs in zip(self, other, strict=True)))

    def fits(self) -> "Fits":
        """The score's variance is the largest of three estimates, so that no fault of the noise
        makes it too small. The last treats each step as one cluster of dependent innovations.
        """
        with np.errstate(all="ignore"):
            c = self.score / self.weight
            clustered = self.score_score - 2 * c * self.score_weight + c**2 * self.weight_weight
            variance = np.max(
                [self.predictable_variation, self.quadratic_variation, clustered], axis=0
            )
            skewness = self.third_cumulant / self.predictable_variation**1.5
            return Fits(c, np.sqrt(variance) / self.weight, np.nan_to_num(skewness, posinf=0.0))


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
class Fits:
    """Estimated coefficients and their standard errors. NaN where a regression had no weight."""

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
    return Fits(np.array([value]), np.array([error]), np.zeros(1)).estimate(0, among)


def most_excessive(value: Array, error: Array, least: Array, most: Array) -> tuple[int, ...]:
    """The index of the value that lies the most errors beyond its sound range, or least within."""
    with np.errstate(all="ignore"):
        excess = np.maximum(least - value, value - most) / (error + 1e-300)
    place = np.unravel_index(np.where(np.isnan(excess), -np.inf, excess).argmax(), excess.shape)
    return tuple(map(int, place))
