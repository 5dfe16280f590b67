"""Times that were saved as if they were a particle, as column_stack([t, X]) does."""

from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.runs.file_array import FileArray
from mvcheck.adapters.runs.layout import Axes, in_standard_order, sizes_of
from mvcheck.adapters.runs.saved_run import States
from mvcheck.adapters.runs.times import even_spacing, rise_from_zero_on
from mvcheck.arrays import Array

_COMPARED = 64  # records and particles that are looked at first
_TELLING = 8  # records


@dataclass(frozen=True)
class ClockColumn:
    place: int  # among the particles
    times: Array


class WithoutParticle(States):
    def __init__(self, states: States, place: int) -> None:
        systems, records, particles, dimension = states.shape
        self.shape = systems, records, particles - 1, dimension
        self._states, self._place = states, place

    def read(self, first: int, stop: int) -> Array:
        return np.delete(self._states.read(first, stop), self._place, axis=2)


def clock_column(values: Array | FileArray, axes: Axes, dt: float | None) -> ClockColumn | None:
    """The first or last particle, if its path runs like a clock and its neighbours' do not."""
    systems, records, particles, dimension = sizes_of(axes, values.shape)
    if systems > 1 or dimension > 1 or records == 1 or particles == 1:
        return None

    def paths(count: int, which: slice) -> Array:
        box = tuple(which if role == "M" else slice(count) for role in axes)
        return in_standard_order(np.array(values[box], dtype=float), axes)[0, :, :, 0].T

    from_first = paths(_COMPARED, slice(_COMPARED))
    from_last = paths(_COMPARED, slice(-_COMPARED, None))[::-1]
    for place, starts in ((0, from_first), (particles - 1, from_last)):
        if _runs_like_a_clock(starts[0], starts[1:], dt):
            (times,) = paths(records, slice(place, place + 1))
            if rise_from_zero_on(times):
                return ClockColumn(place, times)
    return None


def _runs_like_a_clock(path: Array, neighbours: Array, dt: float | None) -> bool:
    if not rise_from_zero_on(path):
        return False
    # A short path with few digits may pass the tests below by chance.
    if len(path) < _TELLING and path[0] != 0 and path[1] != 2 * path[0]:
        return False
    if _is_even(path) and not any(map(_is_even, neighbours)):
        return True
    if dt is None:
        return False
    return _is_on_grid(path, dt) and not any(_is_on_grid(other, dt) for other in neighbours)


def _is_even(path: Array) -> bool:
    return len(path) > 3 and even_spacing(path) is not None


def _is_on_grid(path: Array, dt: float) -> bool:
    with np.errstate(all="ignore"):
        return bool((np.abs(path / dt - np.rint(path / dt)) < 1e-6).all())
