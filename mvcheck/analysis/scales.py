"""An equation's own units of time and length."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array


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
    # The components that must stay above zero.
    positive: tuple[bool, ...]

    @property
    def negligible(self) -> float:
        """The distance that is put down to rounding, or to the tolerance of an iterative solver."""
        return float(1e-7 * np.linalg.norm(self.length) + 1e-10 * np.linalg.norm(self.centre))

    def place(self, offsets: Array) -> Array:
        """The states `offsets` lengths from the centre. Positive components stay positive."""
        centre, length = np.array(self.centre), np.array(self.length)
        x = centre + length * offsets
        # Below half the centre the way down is folded into what is left above zero.
        floor = centre / 2
        with np.errstate(all="ignore"):
            folded = np.where(centre > 0, floor**2 / (centre - x), np.abs(x))
        return np.where(np.array(self.positive) & (x < floor), folded, x)

    def shift(self, x: Array) -> Array:
        """The step of a central difference at x: near the cube root of the rounding error."""
        return 2.0**-17 * (np.abs(x - self.centre) + np.array(self.length) / 16)
