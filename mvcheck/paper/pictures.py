"""Densities and distribution functions of clouds of particles."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.experiments.figures import line
from mvcheck.results.records import Series
from mvcheck.stats.densities import smoothed_density

_DIGITS = 4  # more would only lengthen report.json


def density_line(label: str, values: Array, grid: Array) -> Series:
    return line(
        label, grid.round(_DIGITS), smoothed_density(values.reshape(-1, 1), [grid]).round(_DIGITS)
    )


def ecdf(values: Array, grid: Array) -> Array:
    return np.searchsorted(np.sort(values, axis=None), grid, side="right") / values.size


def ecdf_line(label: str, values: Array, grid: Array) -> Series:
    shares = ecdf(values, grid)
    return line(label, grid.round(_DIGITS), shares.round(_DIGITS))
