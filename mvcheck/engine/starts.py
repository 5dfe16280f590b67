"""Starting clouds placed in the model's own units."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.notation import show_state


@dataclass(frozen=True)
class Start:
    """The initial law, with its distances from the centre times `spread`, moved by `offset`.

    With `all_sides`, successive systems are moved towards different corners. `tails` cuts the
    initial law off at so many lengths.
    """

    offset: float = 0.0
    spread: float = 1.0
    all_sides: bool = False
    tails: float = math.inf

    def cloud(self, scales: Scales, initial: Array, systems: range) -> Array:
        if self == INITIAL:
            return initial.copy()
        signs = np.ones((len(systems), 1, initial.shape[-1]))
        if self.all_sides:
            bits = np.array(systems)[:, None, None] >> (np.arange(initial.shape[-1]) % 4)
            signs -= 2 * (bits & 1)
        offsets = ((initial - scales.centre) / scales.length).clip(-self.tails, self.tails)
        return scales.place(self.spread * offsets + self.offset * signs)

    def describe(self, scales: Scales) -> str:
        if (self.offset, self.spread) == (0, 1):
            return "the initial law"
        if self.all_sides:
            distance = self.offset * float(np.linalg.norm(scales.length))
            near = "|x - centre|" if any(scales.centre) else "|x|"
            return f"a start at {near} = {distance:.4g}"
        point = scales.place(np.full(len(scales.centre), self.offset))
        return f"a start {'near' if self.spread else 'at'} x = {show_state(point)}"


INITIAL = Start()
# The theorems hold for any initial law. With this one, a mean square error does not hang on the
# rare particle that starts outside a small truncation ball.
BULK = Start(tails=3.0)
