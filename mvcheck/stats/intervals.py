"""Confidence intervals. The first axis of every sample runs over independent units."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mvcheck.arrays import Array
from mvcheck.stats.estimate import Estimate

_MOST_UNITS = 64
_OUTLIER = 3.0  # times the median
_BISECTIONS = 50  # enough for every digit of a number between 0 and 1


def pooled(sample: Array, units: int) -> Array:
    """The means of `units` equal groups of rows."""
    return sample.reshape(units, -1, *sample.shape[1:]).mean(axis=1)


def _student(alpha: float, units: int) -> float:
    return -float(scipy.special.stdtrit(units - 1, alpha / 2))


def jackknife(sample: Array, statistic: Callable[[Array], Any]) -> Estimate:
    """A smooth function of the sample's mean, with Student's interval on its pseudo-values.

    Whole rows are left out, so the covariance between columns is carried. Errors are skewed to
    the right, and a sample that lacks the rare large one has a small mean and a small spread at
    once. The interval is therefore widened by the Cornish-Fisher term for skewness (Johnson 1978),
    on both sides, as the sample's skewness is itself too small in just those cases.
    """
    if len(sample) > _MOST_UNITS and len(sample) % _MOST_UNITS == 0:
        sample = pooled(sample, _MOST_UNITS)
    n = len(sample)
    with np.errstate(all="ignore"):
        value = float(statistic(sample.mean(axis=0)))
        # Sums from both ends, since total - row would lose the rest to one huge row.
        zero = np.zeros_like(sample[:1])
        before = np.concatenate([zero, sample[:-1].cumsum(axis=0)])
        after = np.concatenate([sample[:0:-1].cumsum(axis=0)[::-1], zero])
        means = (before + after) / (n - 1)
        if isinstance(statistic, np.ufunc):  # it takes them all at once
            without = np.array(statistic(means), float)
        else:
            without = np.array([statistic(mean) for mean in means], float)
        deviations = without - without[0]  # so that equal values have no spread at all
        deviations -= deviations.mean()
        spread = math.sqrt(np.mean(deviations**2))
        error = spread * math.sqrt(n - 1)
        skewness = abs(np.mean((deviations / spread) ** 3)) if spread > 0 else 0.0
    if math.isinf(value):
        return Estimate.exact(value)

    def bounds(alpha: float) -> tuple[float, float]:
        if not math.isfinite(value + error):
            return -math.inf, math.inf
        t = _student(alpha, n)
        reach = error * (t + skewness * (2 * t * t + 1) / (6 * math.sqrt(n)))
        return value - reach, value + reach

    return Estimate(value, bounds)


def positive_mean(sample: Array) -> Estimate:
    """The mean of non-negative values, with an interval formed on the log scale."""
    estimate = jackknife(sample, np.log).map(np.exp)

    def bounds(alpha: float) -> tuple[float, float]:
        # Nine tenths of alpha go to the jackknife, and one tenth to a second lower bound.
        low, high = estimate.bounds(0.9 * alpha)
        # Markov's inequality: one huge value proves a large mean, however wide the spread.
        return max(low, 0.1 * alpha * estimate.value), high

    return Estimate(estimate.value, bounds)


def ratio_of_means(top: Array, bottom: Array) -> Estimate:
    """For non-negative values, paired row by row."""
    pairs = np.stack([top, bottom], axis=1)
    return jackknife(pairs, lambda mean: np.log(mean[0]) - np.log(mean[1])).map(np.exp)


def norm_of_mean(sample: Array) -> Estimate:
    """The Euclidean length of the mean row, which the jackknife cannot bound near zero.

    The length is off by no more than that of the sampling error, and a Gaussian vector exceeds
    t times its root mean square no more often than a single normal variate does (Szekely and
    Bakirov 2003, for alpha below 0.2).
    """
    rows = sample.reshape(len(sample), -1)
    value = float(np.linalg.norm(rows.mean(axis=0)))
    error = math.sqrt(rows.var(axis=0, ddof=1).sum() / len(rows))

    def bounds(alpha: float) -> tuple[float, float]:
        reach = _student(alpha, len(rows)) * error
        return max(0.0, value - reach), value + reach

    return Estimate(value, bounds)


def largest_mean(sample: Array) -> Estimate:
    """The largest |mean| over the columns, by Student intervals that all hold at once."""
    rows = sample.reshape(len(sample), -1)
    size = np.abs(rows.mean(axis=0))
    error = rows.std(axis=0, ddof=1) / math.sqrt(len(rows))

    def bounds(alpha: float) -> tuple[float, float]:
        reach = _student(alpha / rows.shape[1], len(rows)) * error
        return max(0.0, float((size - reach).max())), float((size + reach).max())

    return Estimate(float(size.max()), bounds)


def bounded_mean(sample: Array) -> Estimate:
    """The mean of values between 0 and 1, by Hoeffding's (1963) relative-entropy bound.

    It needs no assumption on their law, and says something even when all of them are 0.
    """
    mean = float(sample.mean())

    def is_plausible(truth: float, alpha: float) -> bool:
        entropy = scipy.special.rel_entr(mean, truth) + scipy.special.rel_entr(1 - mean, 1 - truth)
        return len(sample) * entropy < math.log(2 / alpha)

    def edge(far: float, alpha: float) -> float:
        near = mean
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            if is_plausible(middle, alpha):
                near = middle
            else:
                far = middle
        return far

    return Estimate(mean, lambda alpha: (edge(0.0, alpha), edge(1.0, alpha)))


def proportion(events: int, trials: int) -> Estimate:
    """A binomial rate, with Clopper and Pearson's exact interval."""

    def bounds(alpha: float) -> tuple[float, float]:
        misses = trials - events
        low = scipy.special.betaincinv(events, misses + 1, alpha / 2) if events else 0.0
        high = scipy.special.betaincinv(events + 1, misses, 1 - alpha / 2) if misses else 1.0
        return float(low), float(high)

    return Estimate(events / trials if trials else math.nan, bounds)


def outlier_weights(sample: Array) -> Array:
    """For each row of non-negative values, 1, or what scales it down to a few typical rows.

    A mean of values weighted so is at most their plain mean, and has a light tail.
    """
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(sample / np.median(sample, axis=0), posinf=0.0).max(axis=1)
        return np.where(sizes > _OUTLIER, _OUTLIER / sizes, 1.0)
