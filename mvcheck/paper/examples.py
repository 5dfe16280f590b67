"""The paper's examples: their equations, starts and invariant laws, and the tamed scheme."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.analysis.exact.invariant import invariant_marginals
from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.engine.starts import Start
from mvcheck.experiments.figures import line
from mvcheck.models.model import Model
from mvcheck.results.records import Series
from mvcheck.stats.densities import smoothed_density
from mvcheck.stats.distances import LEVELS, distribution_curves
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import largest_mean

_DIGITS = 4  # more would only lengthen report.json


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


def exact_law(model: Model, component: int) -> InvariantLaw:
    law = invariant_marginals(model.definition, model.analysis.scales)[component]
    assert law is not None, "the paper's examples have these laws"
    return law


def ks_distance(clouds: Array, law: InvariantLaw) -> Estimate:
    """From `clouds` (systems, M, 1) to the law, at 64 of its quantiles."""
    shares = distribution_curves(clouds, law.quantiles(LEVELS)[:, None])
    return largest_mean(shares - LEVELS[:, None])


def density_line(label: str, values: Array, grid: Array) -> Series:
    return line(
        label, grid.round(_DIGITS), smoothed_density(values.reshape(-1, 1), [grid]).round(_DIGITS)
    )


def ecdf(values: Array, grid: Array) -> Array:
    return np.searchsorted(np.sort(values, axis=None), grid, side="right") / values.size


def ecdf_line(label: str, values: Array, grid: Array) -> Series:
    shares = ecdf(values, grid)
    return line(label, grid.round(_DIGITS), shares.round(_DIGITS))
