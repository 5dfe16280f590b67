"""NumPy's .npy, of which only the header is read here."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from mvcheck.adapters.runs.contents import flaw_of, refuse_flaw
from mvcheck.adapters.runs.file_array import FileArray
from mvcheck.adapters.runs.formats.damage import reporting_damage
from mvcheck.adapters.runs.recording import Recording
from mvcheck.errors import InputError


def read_npy(path: Path) -> Recording:
    with path.open("rb") as file, reporting_damage(path):
        shape, is_fortran, dtype = read_header(file)
        offset = file.tell()
    refuse_flaw(path.name, flaw_of(dtype, shape))
    status = path.stat()
    held, needed = status.st_size - offset, math.prod(shape) * dtype.itemsize
    if held < needed:
        raise InputError(
            f"{path} is cut short: it has {held:,} of the {needed:,} bytes of an array of shape "
            f"{shape}. Save or copy it again."
        )
    if held > needed:
        raise InputError(
            f"{path} has {held - needed:,} more bytes after its array of shape {shape}. "
            "Save all the records as one array, with one call of np.save."
        )
    array = FileArray(path.resolve(), offset, dtype, shape, is_fortran, status.st_mtime_ns)
    return Recording(path.name, array)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type."""
    if npy_format.read_magic(file) == (1, 0):
        header = npy_format.read_array_header_1_0(file)
    else:
        header = npy_format.read_array_header_2_0(file)
    if any(length < 0 for length in header[0]):
        raise ValueError(f"its shape is {header[0]}")
    return header
