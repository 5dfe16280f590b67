"""Densities and distribution functions of clouds of particles."""

import numpy as np
from scipy.ndimage import gaussian_filter

from mvcheck.arrays import Array
from mvcheck.checks.figures import line
from mvcheck.results import Density, Figure, Series

_DIGITS = 4  # more would only lengthen report.json


def smoothed_density(points: Array, axes: list[Array]) -> Array:
    """A binned Gaussian kernel estimate from `points` (n, d), on even axes, by Scott's rule.

    Points off the grid count in the total, so a law that lies elsewhere looks flat.
    """
    cells = np.array([axis[1] - axis[0] for axis in axes])
    edges = [np.append(a - cell / 2, a[-1] + cell / 2) for a, cell in zip(axes, cells, strict=True)]
    counts, _ = np.histogramdd(points, edges)
    spread = points.clip([axis[0] for axis in axes], [axis[-1] for axis in axes]).std(axis=0)
    bandwidth = spread * max(counts.sum(), 1) ** (-1 / (len(axes) + 4))
    smooth = gaussian_filter(counts, bandwidth / cells)
    return (smooth / (len(points) * cells.prod())).round(_DIGITS)


def density_line(label: str, values: Array, grid: Array) -> Series:
    return line(label, grid.round(_DIGITS), smoothed_density(values.reshape(-1, 1), [grid]))


def density_map(title: str, clouds: Array, grid: Array) -> Figure:
    heights = smoothed_density(clouds.reshape(-1, 2), [grid, grid])
    axis = grid.round(_DIGITS).tolist()
    density = Density(x=axis, y=axis, z=heights.T.tolist())
    return Figure(title=title, xlabel="x1", ylabel="x2", density=density)


def ecdf(values: Array, grid: Array) -> Array:
    return np.searchsorted(np.sort(values, axis=None), grid, side="right") / values.size


def ecdf_line(label: str, values: Array, grid: Array) -> Series:
    shares = ecdf(values, grid)
    return line(label, grid.round(_DIGITS), shares.round(_DIGITS))
