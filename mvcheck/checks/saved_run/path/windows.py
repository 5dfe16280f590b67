"""The stretches of time in each of which the regressions are also read alone."""

import numpy as np

from mvcheck.arrays import Array

_WINDOWS = 8


def window_edges(increments: int) -> Array:
    """The index of each window's first increment, and last the number of increments."""
    return np.unique(np.linspace(0, increments, _WINDOWS + 1).round().astype(int))
