"""MATLAB's .mat, up to version 7."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mvcheck.adapters.runs import contents
from mvcheck.adapters.runs.formats.damage import reporting_damage
from mvcheck.adapters.runs.formats.mat_classes import flaw_of_class
from mvcheck.adapters.runs.formats.mat_elements import HEADER_BYTES, unpacked_sizes
from mvcheck.adapters.runs.formats.mat_hdf5 import read_mat_hdf5
from mvcheck.adapters.runs.formats.variables import Variable, recording_of, refuse_too_large
from mvcheck.adapters.runs.recording import Recording
from mvcheck.arrays import Array
from mvcheck.errors import InputError

_OCTAVES_OWN = (b"# ", b"Octave-1-", b"\x1f\x8b", b"\x89HDF")  # text, -binary, -zip and -hdf5


def read_mat(path: Path, chosen: str | None) -> Recording:
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if header.startswith(_OCTAVES_OWN):
        raise InputError(
            f"{path} is not in MATLAB's format. In Octave, write it with: save -v7 {path.name}"
        )
    if header.startswith(b"MATLAB 7.3") or header[-4:] in (b"\x00\x02IM", b"\x02\x00MI"):
        return read_mat_hdf5(path, chosen)
    with reporting_damage(path):
        return recording_of(path, dict(_variables(path)), chosen)


def _variables(path: Path) -> Iterator[tuple[str, Variable]]:
    from scipy.io import whosmat

    unpacked = unpacked_sizes(path)
    for index, (name, shape, kind) in enumerate(whosmat(path, chars_as_strings=False)):
        if name.startswith("__"):
            continue
        needed = unpacked[index] if unpacked else 8 * math.prod(shape)
        if kind == "struct" and math.prod(shape) == 1:
            refuse_too_large(f"{name} in {path.name}", needed)
            yield from _fields(name, _load(path, name))
        else:
            flaw = flaw_of_class(kind, shape)
            yield name, Variable(shape, flaw, needed, partial(_load_real, path, name))


def _load(path: Path, name: str) -> Any:
    from scipy.io import loadmat

    return loadmat(path, variable_names=[name])[name]


def _load_real(path: Path, name: str) -> Array:
    """The listing does not say which arrays are complex."""
    values = _load(path, name)
    if values.size == 1 and values.dtype.kind == "c":
        return np.array(np.nan)  # no step or horizon, and no reason to refuse the file
    contents.refuse_flaw(f"{name} in {path.name}", contents.flaw_of(values.dtype, values.shape))
    return values


def _fields(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if not isinstance(value, np.ndarray):
        yield name, Variable(value.shape, contents.SPARSE, 0, lambda: value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        flaw = contents.flaw_of(value.dtype, value.shape)
        in_matlabs_terms = {contents.OBJECTS: contents.CELLS, contents.FIELDS: contents.STRUCTS}
        yield (
            name,
            Variable(value.shape, flaw and in_matlabs_terms.get(flaw, flaw), 0, lambda: value),
        )
