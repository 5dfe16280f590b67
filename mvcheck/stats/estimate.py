"""An estimate that can give its confidence interval at any level."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """`bounds(alpha)` misses the truth with probability `alpha` at most."""

    value: float
    bounds: Callable[[float], tuple[float, float]]

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        value = float(value)
        return cls(value, lambda alpha: (value, value))

    def map(self, monotone: Callable[[float], float]) -> "Estimate":
        def image(value: float) -> float:
            with np.errstate(all="ignore"):
                return float(monotone(np.float64(value)))

        def bounds(alpha: float) -> tuple[float, float]:
            a, b = map(image, self.bounds(alpha))
            return (a, b) if a <= b else (b, a)

        return Estimate(image(self.value), bounds)


def largest(estimates: Sequence[Estimate]) -> Estimate:
    """The maximum, by intervals that all hold at once (Bonferroni)."""

    def bounds(alpha: float) -> tuple[float, float]:
        lows, highs = np.transpose([e.bounds(alpha / len(estimates)) for e in estimates])
        return float(np.max(lows)), float(np.max(highs))

    return Estimate(float(np.max([estimate.value for estimate in estimates])), bounds)


def smallest(estimates: Sequence[Estimate]) -> Estimate:
    return largest([estimate.map(np.negative) for estimate in estimates]).map(np.negative)


def quotient(top: Estimate, bottom: Estimate) -> Estimate:
    """For two non-negative quantities, however they depend on each other."""

    def divide(a: float, b: float) -> float:
        return a / b if b > 0 else math.inf

    def bounds(alpha: float) -> tuple[float, float]:
        top_low, top_high = top.bounds(alpha / 2)
        bottom_low, bottom_high = bottom.bounds(alpha / 2)
        low = divide(top_low, bottom_high) if top_low > 0 else 0.0
        return low, divide(top_high, bottom_low)

    return Estimate(divide(top.value, bottom.value), bounds)
