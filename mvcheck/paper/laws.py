"""The exact invariant laws of the examples, and the distribution functions of their particles."""

import numpy as np

from mvcheck.analysis.exact.invariant import invariant_marginals
from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.arrays import Array
from mvcheck.experiments.figures import line
from mvcheck.models.model import Model
from mvcheck.results.records import Series
from mvcheck.stats.densities import smoothed_density
from mvcheck.stats.distances import LEVELS, distribution_curves
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import largest_mean

_DIGITS = 4  # more would only lengthen report.json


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
