"""NumPy's .npz, which `mvcheck simulate` writes too."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

from numpy.lib import format as npy_format

from mvcheck.adapters.runs.contents import SPARSE, flaw_of, refuse_flaw
from mvcheck.adapters.runs.formats.damage import reporting_damage
from mvcheck.adapters.runs.formats.npy import read_header
from mvcheck.adapters.runs.formats.variables import Variable, recording_of
from mvcheck.adapters.runs.recording import Recording
from mvcheck.arrays import Array


def read_npz(path: Path, chosen: str | None) -> Recording:
    with reporting_damage(path), ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        variables = {member.removesuffix(".npy"): _variable(archive, member) for member in members}
        if {"format", "shape", "data"} <= set(variables):  # as scipy.sparse.save_npz writes
            refuse_flaw(path.name, SPARSE)
        if not _is_simulation(variables) or chosen not in (None, "states", "final"):
            return recording_of(path, variables, chosen)
        recording = replace(recording_of(path, variables, chosen or "states"), numbers={})
        times = variables["times"].load()
    if chosen == "final":
        return replace(recording, layout="(R, M, d)", times=times[-1:])
    return replace(recording, layout="(t, R, M, d)", times=times)


def _variable(archive: ZipFile, member: str) -> Variable:
    def load() -> Array:
        with archive.open(member) as file:
            return npy_format.read_array(file, allow_pickle=False)

    with archive.open(member) as file:
        shape, _, dtype = read_header(file)
    return Variable(shape, flaw_of(dtype, shape), math.prod(shape) * dtype.itemsize, load)


def _is_simulation(variables: Mapping[str, Variable]) -> bool:
    if set(variables) != {"final", "times", "states"}:
        return False
    final, times, states = variables["final"], variables["times"], variables["states"]
    has_axes = len(times.shape) == 1 and len(final.shape) == 3
    return has_axes and times.flaw is None and states.shape == (*times.shape, *final.shape)
