"""Solves law = stationary_law(law) by Anderson's acceleration of the quantile function."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.analysis.exact.scalar import Cloud, ScalarEquation, Uncertified
from mvcheck.analysis.exact.stationary import stationary_law
from mvcheck.arrays import Array

_ITERATIONS = 60
_MEMORY = 3
_PLAIN = range(20, 32)  # unaccelerated steps, which get past a place that is nearly a fixed point
_RESIDUAL = 1e-9  # relative to the law's spread
_QUADRATURE_BIAS = 1e-6
_POINT_MASS = 1e-6  # a spread, in lengths, below which the law is taken to collapse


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
