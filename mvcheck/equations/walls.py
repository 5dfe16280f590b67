"""Ends of an interval that a state cannot cross: a step that stays inside, and reflection.

Where Euler's step comes within a few standard deviations of a wall, the distance from the wall is
drawn from the lognormal law with the same mean and variance, on the same increment. So the mean
stays exact, which it does not if the state is cut off or reflected. Matching two moments near the
boundary is the idea of Andersen's QE scheme (Efficient simulation of the Heston model, 2008).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mvcheck.arrays import Array
from mvcheck.jit import kernel

_DEVIATIONS = 6.0  # from farther away, Euler's step crosses once in a billion times
_LEAST_SHARE = 0.125  # of its distance from the wall, which is kept if the drift overshoots
_TINY = 1e-150


class End(NamedTuple):
    component: int
    place: float
    side: int  # on which the inside lies: 1 for a lower end, and -1 for an upper one


@dataclass(frozen=True)
class Walls:
    low: tuple[float, ...]  # infinite where there is none
    high: tuple[float, ...]

    @classmethod
    def nowhere(cls, dimension: int) -> "Walls":
        return cls((-math.inf,) * dimension, (math.inf,) * dimension)

    @classmethod
    def of(cls, intervals: Mapping[int, tuple[float, float]], dimension: int) -> "Walls | None":
        """From the intervals of some components. None if none of them has an end."""
        ends = [intervals.get(k, (-math.inf, math.inf)) for k in range(dimension)]
        walls = cls(tuple(low for low, _ in ends), tuple(high for _, high in ends))
        return walls if walls.bounded.any() else None

    @property
    def ends(self) -> list[End]:
        return [
            End(k, place, side)
            for k, pair in enumerate(zip(self.low, self.high, strict=True))
            for place, side in zip(pair, (1, -1), strict=True)
            if math.isfinite(place)
        ]

    @property
    def bounded(self) -> Array:
        """The components that have an end."""
        return np.isfinite(self.low) | np.isfinite(self.high)

    def contain(self, x: Array) -> Array:
        """Strictly, for each component."""
        return ~((x <= self.low) | (x >= self.high)) | ~self.bounded

    def reflected(self, x: Array, margin: Array | float = 0.0) -> Array:
        """What lies beyond a wall is mirrored back, and then kept `margin` away from it."""
        if not self.bounded.any():
            return x
        low, high = np.array(self.low), np.array(self.high)
        width = high - low
        with np.errstate(invalid="ignore"):
            between = high - np.abs((x - low) % (2 * width) - width)
            beside = np.where(np.isfinite(low), low + np.abs(x - low), high - np.abs(high - x))
            mirrored = np.where(np.isfinite(width), between, beside)
        margin = np.minimum(margin, width / 4)
        return np.where(self.contain(x), x, mirrored).clip(low + margin, high - margin)

    def keep_inside(self, x: Array, mean: Array, noise: Array, spread: Array, step: Array) -> Array:
        """`step` from x, redrawn near a wall. Its mean, noise and the noise's spread are given.

        A system that already has particles beyond a wall is left alone, as they may pull others.
        """
        low, high = np.array(self.low), np.array(self.high)
        inside = ((x >= low) & (x <= high)).all(axis=(-1, -2), keepdims=True)
        side = np.where(x - low <= high - x, 1.0, -1.0)
        wall = np.where(side > 0, low, high)
        with np.errstate(all="ignore"):
            gap = side * (mean - wall)
            near = gap <= _DEVIATIONS * spread
            gap = np.maximum(gap, _LEAST_SHARE * side * (x - wall) + _TINY)
            variance = np.log1p((spread / gap) ** 2)
            factor = np.exp(side * np.sqrt(variance) * noise / (spread + _TINY) - variance / 2)
            redrawn = np.where(near, wall + side * gap * factor, step)
        return np.where(inside, redrawn.clip(low, high), step)


@kernel(inline=True)
def is_near(mean: float, variance: float, low: float, high: float) -> bool:
    gap = min(mean - low, high - mean)
    return gap <= 0 or gap * gap <= _DEVIATIONS**2 * variance


@kernel()
def kept_inside(
    x: float, mean: float, noise: float, spread: float, step: float, low: float, high: float
) -> float:
    """`Walls.keep_inside` for one number, in a compiled loop."""
    side, wall = (1.0, low) if x - low <= high - x else (-1.0, high)
    gap = side * (mean - wall)
    if gap <= _DEVIATIONS * spread:
        gap = max(gap, _LEAST_SHARE * side * (x - wall) + _TINY)
        variance = math.log1p((spread / gap) ** 2)
        exponent = side * math.sqrt(variance) * noise / (spread + _TINY) - variance / 2
        step = wall + side * gap * math.exp(exponent)
    if step < low:
        return low
    if step > high:
        return high
    return step


@dataclass(frozen=True)
class Reflection:
    """A step that crosses a wall is mirrored back or, if it `projects`, put on the wall.

    Both converge to the reflected equation. Projection has weak order 1/2, and mirroring 1.
    """

    walls: Walls
    projects: bool = False

    def __call__(self, x: Array) -> Array:
        return x.clip(self.walls.low, self.walls.high) if self.projects else self.walls.reflected(x)


@kernel(inline=True)
def projected(x: float, low: float, high: float) -> float:
    if x < low:
        return low
    return high if x > high else x


@kernel(inline=True)
def mirrored(x: float, low: float, high: float) -> float:
    """`Walls.reflected` for one number, in a compiled loop."""
    if not (x < low or x > high):
        return x
    width = high - low
    if math.isinf(width):
        return low + (low - x) if x < low else high - (x - high)
    return projected(high - abs((x - low) % (2 * width) - width), low, high)
