"""The radius of the ball on which TEM projects its state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.evaluation import evaluate_at
from mvcheck.equations.expression import Expression
from mvcheck.errors import InputError


@dataclass(frozen=True)
class Formula:
    """A function of one variable, held as `State(0)`, with the text that it was read from."""

    expression: Expression
    text: str

    def __call__(self, variable: float) -> float:
        return evaluate_at(self.expression, variable)


@dataclass(frozen=True, eq=False)
class Truncation:
    """The radius is phi^-1(H dt^-kappa), or `explicit(dt)`. With neither, nothing is truncated.

    The ball lies about `centre`, by default the origin.
    """

    phi: Callable[[float], float] | None = None
    H: float | None = None
    kappa: float | None = None
    explicit: Callable[[float], float] | None = None
    centre: tuple[float, ...] | None = None

    def radius(self, dt: float) -> float:
        return _radius(self, float(dt))


@lru_cache(maxsize=4096)
def _radius(truncation: Truncation, dt: float) -> float:
    if not 0 < dt < math.inf:
        raise InputError(f"The step must be a positive number, not {dt:g}.")
    if truncation.explicit is not None:
        radius = float(truncation.explicit(dt))
        if not radius > 0:
            raise InputError(
                f"The truncation has no positive radius at dt = {dt:g}: its formula gives "
                f"{radius:g}. Correct [truncation] radius, or take a smaller step."
            )
        return radius
    if truncation.phi is None or truncation.H is None or truncation.kappa is None:
        return math.inf
    level = truncation.H * dt**-truncation.kappa
    if not truncation.phi(0.0) < level:
        raise InputError(
            f"The truncation has no positive radius at dt = {dt:g}: H dt^-kappa = {level:g} is "
            f"not above phi(0) = {truncation.phi(0.0):g}. Raise H, or take a smaller step."
        )
    return _inverse(truncation.phi, level)


def _inverse(phi: Callable[[float], float], level: float) -> float:
    """Solve phi(r) = level by bisection, which needs no more of phi than that it increases."""
    low, high = 0.0, 1.0
    while phi(high) < level:
        low, high = high, high * max(high, 2.0)
        if high > 1e150:
            return math.inf
    while low < (middle := (low + high) / 2) < high:
        if phi(middle) < level:
            low = middle
        else:
            high = middle
    return high


def project(x: Array, centre: Array, radius: float) -> Array:
    """The projection of each particle on a ball, as a new array."""
    if not np.abs(x - centre).max(initial=0.0) * math.sqrt(len(centre)) > radius:
        return np.array(x, order="C")
    with np.errstate(all="ignore"):
        norm = np.hypot.reduce(x - centre, axis=-1, keepdims=True, initial=0.0)
        return np.where(norm > radius, centre + (x - centre) * (radius / norm), x)
