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


def slope_guide(under: Series, slope: float, label: str = "") -> Series:
    """A line of that slope on log scales, a little below all the points of a curve."""
    x, y = np.array(under.x, dtype=float), np.array(under.y, dtype=float)
    constant = 0.6 * min((y / x**slope)[y > 0], default=np.nan)
    ends = np.array([x.max(), x.min()])
    return guide(label or f"slope {_in_halves(slope)}", ends, constant * ends**slope)


def _in_halves(slope: float) -> str:
    text = f"{2 * slope:g}/2" if slope % 1 == 0.5 else f"{slope:g}"
    return text.replace("-", "−")


def log_log(
    title: str, xlabel: str, ylabel: str, series: list[Series], x: Scale = "log2"
) -> Figure:
    return Figure(title=title, xlabel=xlabel, ylabel=ylabel, xscale=x, yscale="log", series=series)


def over_time(title: str, ylabel: str, series: list[Series]) -> Figure:
    return Figure(title=title, xlabel="t", ylabel=ylabel, yscale="log", series=series)
