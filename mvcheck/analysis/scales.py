"""An equation's own units of time and length."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.circles import Circles
from mvcheck.equations.walls import Walls

Value = TypeVar("Value")


@dataclass(frozen=True)
class Scales:
    """The model's own units, from which steps, horizons, starts and probes are set."""

    # A power of two near 5 over the typical Lipschitz constant where the law lives.
    # It is 1 for the paper's three examples.
    time: float
    # Where the law lives. A component is 0 unless the law stays many lengths away from 0.
    centre: tuple[float, ...]
    # For each component, the root mean square distance from the centre: the larger of
    # the initial law's and the evolved law's. Always positive.
    length: tuple[float, ...]
    # The interval of each component: as declared, or above zero where it is found to stay there.
    bounds: Walls
    circles: Circles | None = None
    # The time at which coefficients that depend on it are steepest, and are analysed.
    stiffest: float = 0.0

    @property
    def negligible(self) -> float:
        """The distance that is put down to rounding, or to the tolerance of an iterative solver."""
        return float(1e-7 * np.linalg.norm(self.length) + 1e-10 * np.linalg.norm(self.centre))

    def place(self, offsets: Array) -> Array:
        """The states `offsets` lengths from the centre, each inside its domain."""
        centre, length = np.array(self.centre), np.array(self.length)
        x = centre + length * offsets
        for ends, side in ((self.bounds.low, 1), (self.bounds.high, -1)):
            if not np.isfinite(ends).any():
                continue
            # From half-way to a wall, the rest of the way is folded into what is left before it.
            with np.errstate(all="ignore"):
                room, gap = side * (centre - ends), side * (x - ends)
                folded = np.where(room > 0, (room / 2) ** 2 / (room - gap), np.abs(gap))
                x = np.where(np.isfinite(ends) & (gap < room / 2), ends + side * folded, x)
        return x if self.circles is None else self.circles.wrapped(x)

    def coordinates(self, x: Array) -> Array:
        """States less the centre, in a space where distances are Euclidean."""
        offsets = x - np.array(self.centre) if any(self.centre) else x.astype(float)
        return offsets if self.circles is None else self.circles.embedded(offsets)

    @property
    def origin(self) -> Array:
        """What `coordinates` takes off each of them: nothing, for an angle's sine and cosine."""
        origin = np.array(self.of_coordinates(self.centre))
        if self.circles:
            origin[self.circles.index] = origin[len(self.centre) :] = 0.0
        return origin

    def of_coordinates(self, values: Sequence[Value]) -> tuple[Value, ...]:
        """One value for each coordinate, from one for each component."""
        return (*values, *(values[k] for k in (self.circles.components if self.circles else ())))

    def shift(self, x: Array) -> Array:
        """The step of a central difference at x: near the cube root of the rounding error."""
        return 2.0**-17 * (np.abs(x - self.centre) + np.array(self.length) / 16)
