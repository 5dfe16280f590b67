"""Densities of clouds of points, for pictures."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.results.records import Density, Figure


def smoothed_density(points: Array, axes: list[Array]) -> Array:
    """A binned Gaussian kernel estimate from `points` (n, d), on even axes, by Scott's rule.

    Points off the grid count in the total, so a law that lies elsewhere looks flat.
    """
    from scipy.ndimage import gaussian_filter

    cells = np.array([axis[1] - axis[0] for axis in axes])
    edges = [np.append(a - cell / 2, a[-1] + cell / 2) for a, cell in zip(axes, cells, strict=True)]
    counts, _ = np.histogramdd(points, edges)
    spread = points.clip([axis[0] for axis in axes], [axis[-1] for axis in axes]).std(axis=0)
    bandwidth = spread * max(counts.sum(), 1) ** (-1 / (len(axes) + 4))
    smooth = gaussian_filter(counts, bandwidth / cells)
    return smooth / (len(points) * cells.prod())


def density_map(title: str, clouds: Array, axes: list[Array], names: list[str]) -> Figure:
    heights = smoothed_density(clouds.reshape(-1, 2), axes)
    # More digits would only lengthen report.json.
    heights = heights.round(3 - int(np.log10(heights.max() or 1.0)))
    density = Density(x=axes[0].tolist(), y=axes[1].tolist(), z=heights.T.tolist())
    return Figure(title=title, xlabel=names[0], ylabel=names[1], density=density)
