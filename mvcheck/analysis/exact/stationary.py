"""The stationary law of a scalar diffusion whose mean field is frozen.

With a = |g|^2 and P' = 2 f / a, its density is proportional to exp(P) / a. The equation
law = stationary_law(law) is solved by Anderson's acceleration of the quantile function.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mvcheck.analysis.exact.law import Chart, InvariantLaw
from mvcheck.analysis.exact.scalar import Cloud, ScalarEquation, Uncertified, trapping_interval
from mvcheck.arrays import Array

# How far the log-density has fallen where the grid is cut, and how far it must have.
_CUT, _NEGLIGIBLE = 70.0, 30.0
_ZOOMS = 6
_ITERATIONS = 60
_MEMORY = 3
_PLAIN = range(20, 32)  # unaccelerated steps, which get past a place that is nearly a fixed point
_RESIDUAL = 1e-9  # relative to the law's spread
_QUADRATURE_BIAS = 1e-6
_POINT_MASS = 1e-6  # a spread, in lengths, below which the law is taken to collapse


def stationary_law(equation: ScalarEquation, gates: Array, law: Cloud, points: int) -> InvariantLaw:
    from scipy.integrate import cumulative_simpson

    chart = Chart(trapping_interval(equation, gates, law), equation.centre, equation.length)
    first, last = chart.span()
    if not first < last:
        raise Uncertified("the state is trapped at a point")
    u = np.linspace(first, last, points)
    slope, log_factor = _sample(equation, chart, u, law)
    _require_unreachable_ends(slope, chart, u)
    # The first pass is by the trapezoid rule, which does not oscillate where the slope is huge.
    log_density = _from_middle((slope[1:] + slope[:-1]) * (u[1] - u[0]) / 2, u) + log_factor
    for _ in range(_ZOOMS):
        low, high = _bulk(log_density)
        u = np.linspace(u[low], u[high], points)
        slope, log_factor = _sample(equation, chart, u, law)
        log_density = cumulative_simpson(slope, dx=u[1] - u[0], initial=0) + log_factor
        low, high = _bulk(log_density)
        if high - low > 0.7 * points and np.isfinite(log_density).all():
            return InvariantLaw(chart, u, log_density)
    raise Uncertified("the law is too narrow to resolve")


def _sample(equation: ScalarEquation, chart: Chart, u: Array, law: Cloud) -> tuple[Array, Array]:
    """dP/du, and the log of the factor beside exp(P) in the density of u."""
    x = chart.position(u)
    factor = chart.stretch(u) / equation.variance(x, law)
    return 2 * equation.drift(x, law) * factor, np.log(factor)


def _from_middle(steps: Array, u: Array) -> Array:
    """Partial sums that start at u = 0, so that the huge steps at the ends swamp nothing."""
    middle = int(np.abs(u).argmin())
    return np.concatenate([-np.cumsum(steps[:middle][::-1])[::-1], [0], np.cumsum(steps[middle:])])


def _require_unreachable_ends(slope: Array, chart: Chart, u: Array) -> None:
    """Feller's test: the integral of exp(-P) must diverge at both ends.

    Otherwise the state explodes or is absorbed, and the density is not the whole answer.
    """
    growth = np.gradient(np.log(chart.stretch(u)), u) - slope
    if not ((growth[:8] <= 1e-9).all() and (growth[-8:] >= -1e-9).all()):
        raise Uncertified("the state can reach an end of its interval")


def _bulk(log_density: Array) -> tuple[int, int]:
    """The indices between which all the mass lies."""
    peak = log_density.max()
    if not np.isfinite(peak) or max(log_density[0], log_density[-1]) > peak - _NEGLIGIBLE:
        raise Uncertified("the density is not normalisable")
    heavy = np.flatnonzero(log_density > peak - _CUT)
    if heavy.size == 0:
        raise Uncertified("the law is too narrow to resolve")
    return max(int(heavy[0]) - 2, 0), min(int(heavy[-1]) + 2, len(log_density) - 1)


class FixedPoint(NamedTuple):
    law: InvariantLaw
    cloud: Cloud


def spread(law: InvariantLaw) -> float:
    """The standard deviation of a normal law, but finite for any law."""
    return float(np.ptp(law.at_scores(np.array([-1.0, 1.0])))) / 2


class LawMap:
    """Takes a law, as its quantiles at fixed normal scores, to the stationary law in its field."""

    def __init__(self, equation: ScalarEquation, gates: Array, level: int) -> None:
        """Each `level` doubles every grid."""
        self._equation = equation
        self._gates = gates
        self._points = 512 * 2**level + 1
        nodes = (48 if equation.has_pair_kernel else 512) * 2**level + 1
        # The reach grows too, so that an average that depends on the far tail shows it.
        self._scores = np.linspace(-1, 1, nodes) * min(6.5 + level, 8.0)
        self._weights = np.exp(-(self._scores**2) / 2)
        self._weights /= self._weights.sum()

    def __call__(self, points: Array) -> InvariantLaw:
        cloud = Cloud(points, self._weights)
        return stationary_law(self._equation, self._gates, cloud, self._points)

    def solve(self, start: Callable[[Array], Array]) -> FixedPoint:
        """`start` maps normal scores to quantiles."""
        equation = self._equation
        points = start(self._scores)
        law = self(points)
        history: list[tuple[Array, Array]] = []
        for iteration in range(_ITERATIONS):
            if (width := spread(law)) < _POINT_MASS * equation.length:
                raise Uncertified("the law collapses to a point")
            image = law.at_scores(self._scores)
            history = [*history[-_MEMORY:], (image, (image - points) * np.sqrt(self._weights))]
            residual = self._weights @ np.abs(image - points) - 1e-14 * abs(equation.centre)
            tolerance = _QUADRATURE_BIAS if _stalled(history) else _RESIDUAL
            if residual <= tolerance * width or not equation.averages:
                return FixedPoint(law, Cloud(image, self._weights))
            if iteration in _PLAIN:
                history = history[-1:]
            try:
                law = self(points := _extrapolate(history, equation.positive))
            except Uncertified:
                history = history[-1:]
                law = self(points := image)
        raise Uncertified("the fixed point did not converge")

    def attracts(self, law: InvariantLaw) -> bool:
        """False if a nudge to this fixed point grows, or lasts, as it does in a family of them."""
        fixed = law.at_scores(self._scores)
        points = law.at_scores(0.99 * self._scores + 0.01)
        offsets = []
        for _ in range(3):
            points = self(points).at_scores(self._scores)
            offsets.append((points - fixed) * np.sqrt(self._weights) / spread(law))
        size = offsets[-2] @ offsets[-2]
        return bool(size < 1e-10 or offsets[-1] @ offsets[-2] < (1 - 1e-3) * size)


def _stalled(history: list[tuple[Array, Array]]) -> bool:
    """Along a family of invariant laws, the quadrature's bias repeats and has no root to seek."""
    if len(history) < 2:
        return False
    before, last = history[-2][1], history[-1][1]
    return bool(np.abs(last - before).max() <= 1e-5 * np.abs(last).max() + 1e-14)


def _extrapolate(history: list[tuple[Array, Array]], positive: bool) -> Array:
    images, residuals = (np.array(column) for column in zip(*history, strict=True))
    # Early steps only correct the start's shape, and say little about the way ahead.
    if len(history) < 3:
        return images[-1]
    mix = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-6)[0]
    points = images[-1] - mix @ np.diff(images, axis=0)
    return images[-1] if positive and points[len(points) // 2] <= 0 else points
