"""Curves for a check's figures. Bands are pointwise 95 % intervals over independent systems."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvcheck.arrays import Array
from mvcheck.results.records import Figure, Scale, Series, Style
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import positive_mean

_BAND = 0.05
_MOST_POINTS = 12  # more are drawn as a line


def points(label: str, x: ArrayLike, y: ArrayLike, style: Style = "points", **band: Any) -> Series:
    y = np.broadcast_to(np.asarray(y, dtype=float), np.shape(x))
    return Series(label=label, x=np.asarray(x, float).tolist(), y=y.tolist(), style=style, **band)


line, guide = partial(points, style="line"), partial(points, style="guide")


def banded(label: str, x: ArrayLike, estimates: Sequence[Estimate]) -> Series:
    low, high = np.transpose([estimate.bounds(_BAND) for estimate in estimates]).tolist()
    style: Style = "points" if len(estimates) <= _MOST_POINTS else "line"
    return points(label, x, [estimate.value for estimate in estimates], style, low=low, high=high)


def mean_series(label: str, x: ArrayLike, sample: Array, power: float = 1.0) -> Series:
    """The mean of each column of `sample` (systems, points), to the power 1 / `power`."""
    roots = [positive_mean(column).map(lambda mean: mean ** (1 / power)) for column in sample.T]
    return banded(label, x, roots)


def slope_guide(through: Series, slope: float, label: str = "") -> Series:
    """A line of that slope, a little below the first point of `through`."""
    x = np.array(through.x, dtype=float)
    y = 0.6 * (through.y[0] or np.nan) * (x / x[0]) ** slope
    return guide(label or f"slope {slope:g}", x, y)


def log_log(
    title: str, xlabel: str, ylabel: str, series: list[Series], x: Scale = "log2"
) -> Figure:
    return Figure(title=title, xlabel=xlabel, ylabel=ylabel, xscale=x, yscale="log", series=series)


def over_time(title: str, ylabel: str, series: list[Series]) -> Figure:
    return Figure(title=title, xlabel="t", ylabel=ylabel, yscale="log", series=series)
