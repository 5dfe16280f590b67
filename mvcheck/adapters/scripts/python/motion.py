"""How a loop's first turns move the variable, which tells a time loop from the others."""

from enum import Enum, auto
from statistics import fmean, median

import numpy as np

from mvcheck.arrays import Array

_CHANGES_SEEN = 64
_TURNS_SEEN = 512
_ENTRIES_SEEN = 4096
_PARTS_SEEN = 4
_SMALL_SHARE = 0.25  # of the entries: a turn of an inner loop that changes fewer is not a step
_SHRINKS = 0.8  # an iteration's change is at most this times the one before,
_NEARLY_ALWAYS = 0.9  # in this share of its turns
_ROUNDING = 100  # units in the last place, below which an iteration has converged
# The cosine between successive changes is 0 for noise, 1 for a flow, and -1/2 where each turn
# draws the state anew.
_ALIGNED = 0.5
_DRAWN_ANEW = -0.3
_OSCILLATING = -0.7  # as an unstable step is, which must be judged
# The mean square change, over the sum of the variances, is 1 for independent states.
_FAR = 0.5


class Gait(Enum):
    STILL = auto()
    PIECEWISE = auto()  # other entries at each turn, or only a few
    SETTLING = auto()  # by less and less, as Newton's method does
    SMOOTH = auto()  # on in the same direction, or too briefly to tell
    NOISY = auto()
    JUMPING = auto()  # each state is unrelated to the last


class Motion:
    def __init__(self, starts_afresh: bool) -> None:
        self._starts_afresh = starts_afresh
        self.turns = 0
        self._sizes: list[float] = []
        self._shrinks: list[bool] = []
        self._cosines: list[float] = []
        self._distances: list[float] = []
        self._parts = 0
        self._is_whole = starts_afresh
        self._changes = 0
        self._gait: Gait | None = None
        self.begin_passage(is_inner=False)

    def begin_passage(self, is_inner: bool) -> None:
        self._is_inner = is_inner
        self._last_change: Array | None = None
        self._last_entries: Array | None = None

    def add(self, before: Array, after: Array) -> None:
        self.turns += 1
        changed = (before != after) & ((before == before) | (after == after))
        if not changed.any():
            return
        self._changes += 1
        self._gait = None
        if not self._is_whole:
            self._add_entries(changed)
        with np.errstate(all="ignore"):
            self._add_change(_sample(before), _sample(after), float(np.finfo(after.dtype).eps))

    def _add_entries(self, changed: Array) -> None:
        if self._is_inner and changed.mean() < _SMALL_SHARE:
            self._parts += 1
        elif self._last_entries is not None:
            if (changed & self._last_entries).any():
                self._is_whole = True
            else:
                self._parts += 1
        self._last_entries = None if self._is_whole else changed

    def _add_change(self, before: Array, after: Array, epsilon: float) -> None:
        change, last = after - before, self._last_change
        size = _size(change)
        self._last_change = None
        if not np.isfinite(size):
            return
        if last is not None:
            self._shrinks.append(size < _SHRINKS * _size(last))
        if size > _ROUNDING * epsilon * _size(after):
            self._last_change = change
            self._sizes.append(size)
            self._distances.append(float(size * size / (before.var() + after.var())))
            if last is not None:
                self._cosines.append(float(np.mean((change / size) * (last / _size(last)))))

    def close(self) -> None:
        """Take the gait as known."""
        self.turns = _TURNS_SEEN

    @property
    def is_known(self) -> bool:
        if self._parts >= _PARTS_SEEN and not self._is_whole:
            return True
        return self._changes >= _CHANGES_SEEN or self.turns >= _TURNS_SEEN

    @property
    def stride(self) -> float:
        return median(self._sizes) if self._sizes else 0.0

    @property
    def gait(self) -> Gait:
        if self._gait is None:
            self._gait = self._judged()
        return self._gait

    def _judged(self) -> Gait:
        if not self._changes:
            return Gait.STILL
        if self._parts and not self._is_whole:
            return Gait.PIECEWISE
        cosine = fmean(self._cosines) if self._cosines else 1.0
        is_far = bool(self._distances) and median(self._distances) > _FAR
        if self._starts_afresh:
            if is_far or cosine < _DRAWN_ANEW:
                return Gait.JUMPING
        elif is_far and _OSCILLATING < cosine < _DRAWN_ANEW:
            return Gait.JUMPING
        elif self._shrinks and fmean(self._shrinks) >= _NEARLY_ALWAYS:
            return Gait.SETTLING
        return Gait.NOISY if abs(cosine) < _ALIGNED else Gait.SMOOTH


def _sample(state: Array) -> Array:
    # An odd spacing does not fall on one component alone.
    spacing = (state.size // _ENTRIES_SEEN) | 1
    return state.flat[::spacing].astype(float)


def _size(change: Array) -> float:
    return float(np.sqrt(np.mean(change * change)))
