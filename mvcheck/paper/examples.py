"""The paper's examples: their equations and starts, and the tamed scheme of Example 6.3."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.engine.starts import Start
from mvcheck.models.model import Model


@dataclass(frozen=True)
class Example:
    """A built-in model, with values for its parameters."""

    name: str
    parameters: tuple[tuple[str, int], ...] = ()


QUADRATIC, CUBIC, ARCTAN = Example("quadratic"), Example("cubic-2d"), Example("arctan")


def in_dimension(d: int, printed: bool) -> Example:
    return Example("quadratic-nd", (("d", d), ("printed", int(printed))))


@dataclass(frozen=True)
class Normal(Start):
    """N(offset, spread^2) in each component, for a model that starts from N(0, 1)."""

    def cloud(self, scales: Scales, initial: Array, systems: range) -> Array:
        return self.offset + self.spread * initial


def tamed_step(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """For `arctan` alone. It tames -2.5 x - x^3; the built-in `tamed` tames the whole drift."""
    confining = -x * (2.5 + x * x)
    interaction = model.drift(x) - confining
    tamed = confining / (1 + math.sqrt(dt) * np.abs(confining))
    return x + (tamed + interaction) * dt + model.noise(x, dw)
