"""A short formula that lies above the measured Lipschitz constants: the paper's phi."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.analysis.assumptions.constants import last_digit, round_up
from mvcheck.arrays import Array
from mvcheck.equations.formulas.parser import parse
from mvcheck.equations.formulas.scope import Scope
from mvcheck.equations.truncation import Formula

_HEADROOM = 1.1  # for the radii between those measured, and the points between those sampled


@dataclass(frozen=True)
class Envelope:
    """base + factor r^power; or, with a `rate`, base + factor (exp(rate r^power) - 1)."""

    base: float
    factor: float
    power: float
    rate: float | None = None

    def shape(self, r: Array) -> Array:
        return r**self.power if self.rate is None else np.expm1(self.rate * r**self.power)

    def __call__(self, r: float) -> float:
        return self.base + self.factor * float(self.shape(np.array(r)))

    def times(self, multiple: float) -> "Envelope":
        return replace(self, base=self.base * multiple, factor=self.factor * multiple)

    def formula(self) -> Formula:
        shape = "r" if self.power == 1 else f"r^{self.power:g}"
        if self.rate is not None:
            shape = f"(exp({self.rate:g}*{shape}) - 1)"
        text = f"{self.base:g} + {self.factor:g}*{shape}"
        return Formula(parse(text, Scope(states={"r": 0})).tree, text)


def bound_on_balls(radii: Array, constants: Array, working_radius: float) -> Envelope:
    """Of the envelopes that lie above the constants, the lowest at the working radius."""
    finite = constants < 1e140
    radii, constants = radii[finite], _HEADROOM * constants[finite]
    bare = _growth(radii, constants, overflowed=not finite.all())
    shape = bare.shape(radii)
    options = []
    for base in constants[0] * 2.0 ** np.arange(0, 12, 0.25):
        factor = max(((constants - base) / shape).max(), 1e-3 * constants[-1] / shape[-1])
        options.append(replace(bare, base=_tidy(base), factor=_tidy(factor)))
    lowest = min(option(working_radius) for option in options)
    return next(option for option in options if option(working_radius) <= 1.1 * lowest)


def _growth(radii: Array, constants: Array, overflowed: bool) -> Envelope:
    """The power, or the exponential, that the largest radii show."""
    x, y = np.log(radii), np.log(constants)
    slopes = np.diff(y) / np.diff(x)
    if overflowed and len(slopes) > 2 and slopes[-1] > 1.1 * slopes[-2] > 0:
        order = math.log(slopes[-1] / slopes[-2]) / ((x[-1] - x[-3]) / 2)
        power = max(0.5, round_up(order, 0.5, slack=0.3))
        rate = (y[-1] - y[-2]) / (radii[-1] ** power - radii[-2] ** power)
        return Envelope(0.0, 1.0, power, _tidy(1.02 * rate))
    back = min(5, len(slopes))
    slope = (y[-1] - y[-1 - back]) / (x[-1] - x[-1 - back])
    return Envelope(0.0, 1.0, min(max(0.25, round_up(slope, 0.25, slack=0.2)), 100.0))


def _tidy(value: float) -> float:
    return round_up(value, last_digit(value, 2))
