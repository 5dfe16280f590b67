"""Times that were saved as if they were the first particle, as column_stack([t, X]) does."""

import numpy as np

from mvcheck.adapters.runs.file_array import FileArray
from mvcheck.adapters.runs.layout import Axes, in_standard_order, sizes_of
from mvcheck.adapters.runs.saved_run import States
from mvcheck.adapters.runs.times import even_spacing, rise_from_zero_on
from mvcheck.arrays import Array

_COMPARED = 64  # records and particles that are looked at first


class WithoutFirstParticle(States):
    def __init__(self, states: States) -> None:
        systems, records, particles, dimension = states.shape
        self.shape = systems, records, particles - 1, dimension
        self._states = states

    def read(self, first: int, stop: int) -> Array:
        return np.ascontiguousarray(self._states.read(first, stop)[:, :, 1:])


def clock_column(values: Array | FileArray, axes: Axes, dt: float | None) -> Array | None:
    """The first particle's path, if it runs like a clock and its neighbours' paths do not."""
    systems, records, particles, dimension = sizes_of(axes, values.shape)
    if systems > 1 or dimension > 1 or records == 1 or particles == 1:
        return None

    def paths(records: int, particles: int) -> Array:
        box = tuple(slice(records if role == "t" else particles) for role in axes)
        return in_standard_order(np.array(values[box], dtype=float), axes)[0, :, :, 0].T

    first, *others = paths(_COMPARED, _COMPARED)
    if not rise_from_zero_on(first):
        return None
    is_even = _is_even(first) and not any(map(_is_even, others))
    is_on_grid = _is_on_grid(first, dt) and not any(_is_on_grid(path, dt) for path in others)
    if not (is_even or is_on_grid):
        return None
    (times,) = paths(records, 1)
    return times if rise_from_zero_on(times) else None


def _is_even(path: Array) -> bool:
    return len(path) > 3 and even_spacing(path) is not None


def _is_on_grid(path: Array, dt: float | None) -> bool:
    if dt is None:
        return False
    with np.errstate(all="ignore"):
        return bool((np.abs(path / dt - np.rint(path / dt)) < 1e-6).all())
