"""An array that stays in its file, and samples of an array that is too large to read whole.

The file is read and never mapped, as mapped pages count as memory.
"""

import math
from dataclasses import dataclass, replace
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from mvcheck.arrays import Array
from mvcheck.errors import InputError

Box = tuple[slice, ...]  # a range of neighbouring entries on each axis
_WINDOW_VALUES = 2**16
_SHORTEST = 16  # a window's axis is not cut further


@dataclass(frozen=True)
class FileArray:
    path: Path
    offset: int  # of the first value, in bytes
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    is_fortran: bool
    modified: int  # the file's time stamp when its header was read

    def __getitem__(self, box: Box) -> Array:
        if self.is_fortran:
            return self.as_stored()[box[::-1]].T
        try:
            with self.path.open("rb", buffering=0) as file:
                if self.path.stat().st_mtime_ns == self.modified:
                    return _read_box(file, self.offset, self.dtype, self.shape, box)
        except (OSError, EOFError) as error:
            raise InputError(f"Cannot read {self.path} any more: {error}. Try again.") from error
        raise InputError(f"{self.path} changed while it was read. Try again once it is written.")

    def as_stored(self) -> "FileArray":
        """With its axes from the slowest to the fastest."""
        if self.is_fortran:
            return replace(self, shape=self.shape[::-1], is_fortran=False)
        return self


def _read_box(
    file: FileIO, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...], box: Box
) -> Array:
    """From an array in C's order, with one read for each part that is unbroken in the file."""
    ranges = [range(length)[part] for length, part in zip(shape, box, strict=True)]
    values = np.empty([len(indices) for indices in ranges], dtype)
    if values.size == 0:
        return values
    last_cut = max((k for k, length in enumerate(shape) if len(ranges[k]) < length), default=0)
    positions = [offset]
    for axis in range(last_cut + 1):
        stride = math.prod(shape[axis + 1 :]) * dtype.itemsize
        indices = ranges[axis] if axis < last_cut else ranges[axis][:1]
        positions = [position + index * stride for position in positions for index in indices]
    unread, size = values.reshape(-1).view(np.uint8).data, values.nbytes // len(positions)
    for position in positions:
        stretch, unread = unread[:size], unread[size:]
        file.seek(position)
        while stretch:
            count = file.readinto(stretch)
            if not count:
                raise EOFError("it ends early")
            stretch = stretch[count:]
    return values


def windows(values: Array | FileArray, whole_axis: int | None = None) -> list[Array]:
    """Boxes of neighbouring entries at the start, the middle and the end. No two overlap."""
    lengths = list(values.shape)
    cut_axes = [axis for axis in range(len(lengths)) if axis != whole_axis]
    while (
        math.prod(lengths) > _WINDOW_VALUES and max(lengths[axis] for axis in cut_axes) > _SHORTEST
    ):
        longest = max(cut_axes, key=lambda axis: lengths[axis])
        lengths[longest] //= 2
    count = max(whole // part for whole, part in zip(values.shape, lengths, strict=True))
    found = []
    for position in np.linspace(0, 1, min(count, 3)):
        starts = (position * np.subtract(values.shape, lengths)).astype(int).tolist()
        box = tuple(slice(start, start + n) for start, n in zip(starts, lengths, strict=True))
        with np.errstate(all="ignore"):
            found.append(np.array(values[box], dtype=float))
    return found
