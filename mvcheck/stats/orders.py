"""What a ladder of errors says of its order: the slopes, where they level off, or a bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from mvcheck.arrays import Array
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import jackknife
from mvcheck.stats.regression import fitted_slope

ALPHA = 0.05  # every interval here is one of 95 %
# An error whose interval reaches further, as a share of it, has no usable logarithm. A root mean
# square cannot be 0 by chance, and its outliers are mostly shared by the levels, so it gets more.
_RESOLVED = {1: 0.4, 2: 1.0}
_SAME_SLOPE = 0.1  # slopes so close, or by this share above order 1, are in one asymptotic range
_FEWEST, _MOST = 3, 5  # levels in the fit of an asymptotic range
_WHOLE_ORDER = 0.85  # from here on the next term is taken to be one order higher, not half


@dataclass(frozen=True)
class Interval:
    """An estimate and its 95 % interval. If there is none, `value` is NaN and `note` says why.

    A bound has one finite end.
    """

    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    note: str = ""

    @classmethod
    def of(cls, estimate: Estimate) -> "Interval":
        low, high = estimate.bounds(ALPHA)
        return cls(float(estimate.value), float(low), float(high))

    @classmethod
    def around(cls, value: float, reach: float) -> "Interval":
        return cls(float(value), float(value - reach), float(value + reach))

    @property
    def is_known(self) -> bool:
        return math.isfinite(self.value)

    @property
    def reach(self) -> float:
        return max(self.value - self.low, self.high - self.value)

    @property
    def largest(self) -> float:
        """The bound on its size."""
        return max(abs(self.low), abs(self.high))

    def distance_from(self, number: float) -> float:
        return max(self.low - number, number - self.high, 0.0)


def mean_interval(sample: Array, doubt: float = 0.0) -> Interval:
    """Widened by `doubt`, an allowance for what is not sampling."""
    mean = Interval.of(jackknife(sample, np.positive))
    return Interval.around(mean.value, mean.reach + doubt)


@dataclass(frozen=True)
class Curve:
    """Errors at falling sizes h. `slopes[k]` is that from the level before to level k.

    `order` has an interval that holds the fitted slope's, and that of where the slopes head.
    """

    sizes: tuple[float, ...] = ()
    errors: tuple[Interval, ...] = ()
    resolved: tuple[bool, ...] = ()
    slopes: tuple[Interval, ...] = ()
    order: Interval = Interval()
    fitted: tuple[float, ...] = ()  # the sizes that the order is fitted on
    asymptotic_from: float | None = None
    noise: float = math.inf  # the reach of the fitted slope's own interval
    drift: float = 0.0  # how far the slopes are clearly still to move, by their trend
    is_rounding: bool = False

    @classmethod
    def none(cls, why: str) -> "Curve":
        return cls(order=Interval(note=why))


def signed_curve(
    sizes: Sequence[float],
    sample: Array,
    rounding: float,
    doubt: float,
    in_whole_powers: bool = False,
) -> Curve:
    """For errors that are the means of the columns of `sample`, (units, levels).

    `in_whole_powers` says that each term of the error is known to be h times the one before.
    """
    errors = [mean_interval(column, doubt) for column in sample.T]
    return _Ladder(tuple(sizes), sample, 1, errors, rounding, in_whole_powers).curve()


def root_curve(
    sizes: Sequence[float], squares: Array, rounding: float, in_whole_powers: bool = False
) -> Curve:
    """For errors that are the roots of those means."""
    errors = [_root(column) for column in squares.T]
    return _Ladder(tuple(sizes), squares, 2, errors, rounding, in_whole_powers).curve()


def _root(squares: Array) -> Interval:
    root = Interval.of(jackknife(squares, np.log).map(lambda log: np.exp(log / 2)))
    if root.is_known and math.isfinite(root.high):
        return root
    mean = mean_interval(squares)  # an extrapolated square may be negative
    return Interval(math.sqrt(max(mean.value, 0)), 0.0, math.sqrt(mean.largest))


@dataclass(frozen=True)
class _Ladder:
    sizes: tuple[float, ...]
    sample: Array
    power: int
    errors: list[Interval]
    rounding: float
    in_whole_powers: bool

    def curve(self) -> Curve:
        signs = [self._sign(error) for error in self.errors]
        slopes = [Interval(), *(self._slope_to(k, signs) for k in range(1, len(signs)))]
        curve = Curve(self.sizes, tuple(self.errors), tuple(map(bool, signs)), tuple(slopes))
        if self.errors[0].largest <= self.rounding:
            return replace(curve, is_rounding=True)
        groups = groupby(range(len(signs)), signs.__getitem__)
        runs = [run for sign, levels in groups if sign and len(run := list(levels)) > 1]
        if not runs:
            return curve

        run = runs[-1]
        level = self._level_part(run, slopes)
        is_level = len(level) >= _FEWEST
        is_to_the_end = run[-1] == len(signs) - 1
        if not is_level and not (is_to_the_end and len(run) >= _FEWEST):
            # At coarse steps, or near a change of sign, Euler's scheme may show a slope of 3.
            return replace(curve, drift=math.inf if is_to_the_end else 0.0)
        fitted = level[-_MOST:] if is_level else run[-_FEWEST:]
        order = self._slope(fitted)
        ahead = self._slope_ahead(run, order)
        drift = ahead.distance_from(order.value)
        local = [slopes[k] for k in fitted[1:]]
        if is_level:
            # Slopes that differ beyond chance show terms that the trend does not account for.
            scatter = max(slope.distance_from(order.value) for slope in local)
            whole = _hull(order.value, [order, ahead], scatter)
        else:
            whole = _hull(order.value, [order, ahead, *local])
        is_asymptotic = is_level and drift <= _tolerance(order.value)
        return replace(
            curve,
            order=whole,
            noise=order.reach,
            fitted=tuple(self.sizes[k] for k in fitted),
            asymptotic_from=self.sizes[level[0]] if is_asymptotic else None,
            drift=drift,
        )

    def _sign(self, error: Interval) -> int:
        """0 for an error that is lost in sampling or rounding."""
        size = abs(error.value)
        is_resolved = size > self.rounding and error.reach <= _RESOLVED[self.power] * size
        return int(np.sign(error.value)) if is_resolved else 0

    def _fit(self, levels: list[int], means: Array) -> float:
        return fitted_slope([self.sizes[k] for k in levels], np.abs(means[levels])) / self.power

    def _slope(self, levels: list[int]) -> Interval:
        return Interval.of(jackknife(self.sample, lambda means: self._fit(levels, means)))

    def _level_part(self, run: list[int], slopes: list[Interval]) -> list[int]:
        """The last levels, between which every slope agrees with that of the last three."""
        last = self._slope(run[-_FEWEST:]).value
        least, most = last - _tolerance(last), last + _tolerance(last)
        first = run[-1]
        while first > run[0] and slopes[first].low <= most and slopes[first].high >= least:
            first -= 1
        return list(range(first, run[-1] + 1))

    def _slope_ahead(self, run: list[int], order: Interval) -> Interval:
        """Where the slopes are heading: they near the order as the next term of the error fades."""
        width = min(_FEWEST, len(run) - 1)
        back = min(2, len(run) - width)
        fine, coarse = run[-width:], run[-width - back : -back]
        gap = 1.0 if self.in_whole_powers or order.value >= _WHOLE_ORDER else 0.5
        fading = (self.sizes[coarse[-1]] / self.sizes[fine[-1]]) ** gap

        def ahead(means: Array) -> float:
            last = self._fit(fine, means)
            return last + (last - self._fit(coarse, means)) / (fading - 1)

        return Interval.of(jackknife(self.sample, ahead))

    def _slope_to(self, k: int, signs: list[int]) -> Interval:
        """From the level before. To an error that is not resolved, there is only a lower bound."""
        if not signs[k - 1] or signs[k] == -signs[k - 1]:
            return Interval()
        if signs[k]:
            return self._slope([k - 1, k])
        least = min(abs(self.errors[k - 1].low), abs(self.errors[k - 1].high))
        most = max(self.errors[k].largest, self.rounding)
        if least <= most:
            return Interval()
        return Interval(low=math.log(least / most) / math.log(self.sizes[k - 1] / self.sizes[k]))


def _hull(value: float, intervals: list[Interval], margin: float = 0.0) -> Interval:
    low, high = min(found.low for found in intervals), max(found.high for found in intervals)
    return Interval(value, low - margin, high + margin)


def _tolerance(order: float) -> float:
    return _SAME_SLOPE * max(order, 1.0)
