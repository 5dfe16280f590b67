"""A few small parts of an array, which stand for it where reading it all would be slow."""

import math

import numpy as np

from mvcheck.adapters.runs.file_array import FileArray
from mvcheck.arrays import Array

_VALUES = 2**16  # in a window
_SHORTEST = 16  # an axis is not cut further


def windows(values: Array | FileArray, whole_axis: int | None = None) -> list[Array]:
    """Boxes of neighbouring entries at the start, the middle and the end. No two overlap."""
    lengths = list(values.shape)
    cut_axes = [axis for axis in range(len(lengths)) if axis != whole_axis]
    while math.prod(lengths) > _VALUES and max(lengths[axis] for axis in cut_axes) > _SHORTEST:
        longest = max(cut_axes, key=lambda axis: lengths[axis])
        lengths[longest] //= 2
    room = max(whole // part for whole, part in zip(values.shape, lengths, strict=True))
    found = []
    for position in np.linspace(0, 1, min(room, 3)):
        starts = (position * np.subtract(values.shape, lengths)).astype(int).tolist()
        box = tuple(slice(start, start + n) for start, n in zip(starts, lengths, strict=True))
        with np.errstate(all="ignore"):
            found.append(np.array(values[box], dtype=float))
    return found
