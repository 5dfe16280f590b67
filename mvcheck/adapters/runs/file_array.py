"""An array that stays in its file. It is read and never mapped, as mapped pages count as memory."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mvcheck.arrays import Array
from mvcheck.errors import InputError

Box = tuple[slice, ...]  # a range of neighbouring entries on each axis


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
                    return read_box(file, self.offset, self.dtype, self.shape, box)
        except (OSError, EOFError) as error:
            raise InputError(f"Cannot read {self.path} any more: {error}. Try again.") from error
        raise InputError(f"{self.path} changed while it was read. Try again once it is written.")

    def as_stored(self) -> "FileArray":
        """With its axes from the slowest to the fastest."""
        if self.is_fortran:
            return replace(self, shape=self.shape[::-1], is_fortran=False)
        return self


def read_box(
    file: BinaryIO, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...], box: Box
) -> Array:
    values = np.empty([len(indices) for indices in _ranges(shape, box)], dtype)
    for position, stretch in _stretches(values, shape, box):
        file.seek(offset + position)
        while stretch:
            count = file.readinto(stretch)  # type: ignore[attr-defined]
            if not count:
                raise EOFError("it ends early")
            stretch = stretch[count:]
    return values


def write_box(file: BinaryIO, shape: tuple[int, ...], box: Box, values: Array) -> None:
    for position, stretch in _stretches(np.ascontiguousarray(values), shape, box):
        file.seek(position)
        file.write(stretch)


def _ranges(shape: tuple[int, ...], box: Box) -> list[range]:
    return [range(length)[part] for length, part in zip(shape, box, strict=True)]


def _stretches(values: Array, shape: tuple[int, ...], box: Box) -> list[tuple[int, memoryview]]:
    """The parts of a box that are unbroken in the file: where each starts, and its bytes."""
    if values.size == 0:
        return []
    ranges = _ranges(shape, box)
    last_cut = max((k for k, length in enumerate(shape) if len(ranges[k]) < length), default=0)
    corners = np.ix_(*ranges[:last_cut], *(indices[:1] for indices in ranges[last_cut:]))
    positions = np.ravel_multi_index(corners, shape).ravel() * values.itemsize
    size = math.prod(values.shape[last_cut:]) * values.itemsize
    data = values.reshape(-1).view(np.uint8).data
    return [(at, data[k * size : (k + 1) * size]) for k, at in enumerate(positions.tolist())]
