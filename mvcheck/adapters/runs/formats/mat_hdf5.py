"""MATLAB's .mat of version 7.3: an HDF5 file, in which the axes of each array are reversed."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mvcheck.adapters.runs import contents
from mvcheck.adapters.runs.formats.damage import reporting_damage
from mvcheck.adapters.runs.formats.mat_classes import flaw_of_class
from mvcheck.adapters.runs.formats.variables import Variable, recording_of
from mvcheck.adapters.runs.recording import Recording


def read_mat_hdf5(path: Path, chosen: str | None) -> Recording:
    import h5py

    variables: dict[str, Variable] = {}

    def visit(location: str, item: Any) -> None:
        name = location.replace("/", ".")
        is_part_of_another = name.rpartition(".")[0] in variables
        if name.startswith("#") or is_part_of_another:  # "#refs#" has the contents of cells
            return
        if isinstance(item, h5py.Dataset):
            variables[name] = _variable(item)
        elif "MATLAB_sparse" in item.attrs:
            shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            variables[name] = Variable(shape, contents.SPARSE, 0, lambda: np.empty(0))

    # Some network drives cannot lock a file, and nothing is written here.
    with reporting_damage(path), h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)  # which follows no link to another file
        return recording_of(path, variables, chosen)


def _variable(dataset: Any) -> Variable:
    shape = (0, 0) if dataset.attrs.get("MATLAB_empty") else dataset.shape[::-1]
    needed = math.prod(shape) * dataset.dtype.itemsize
    return Variable(shape, _flaw(dataset, shape), needed, lambda: np.asarray(dataset[()]).T)


def _flaw(dataset: Any, shape: tuple[int, ...]) -> str | None:
    if dataset.external or dataset.is_virtual:  # its values are in other files
        return contents.OTHER
    if dataset.dtype.names == ("real", "imag"):
        return contents.COMPLEX
    matlab_class = dataset.attrs.get("MATLAB_class")
    if matlab_class is None:
        is_of_many_structs = dataset.dtype.kind == "O"
        return contents.STRUCTS if is_of_many_structs else contents.flaw_of(dataset.dtype, shape)
    if isinstance(matlab_class, bytes):
        matlab_class = matlab_class.decode("ascii", "replace")
    return flaw_of_class(matlab_class, shape) or contents.flaw_of(dataset.dtype, shape)
