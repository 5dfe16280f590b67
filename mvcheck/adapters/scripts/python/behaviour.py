"""How a loop's first iterations change the variable, which tells a time loop from the others.

Let D_k = X_{k+1} - X_k, and let |.| be the root mean square over the entries. Then

                                      cos(D_k, D_{k+1})    |D_k|^2 / (var X_k + var X_{k+1})
    small steps of an ODE                     1                          0
    small steps of an SDE                     0                          0
    independent samples                     -1/2                         1
    an unstable step, which oscillates       -1                        large

The thresholds on these two statistics lie between the rows.
"""

from enum import Enum, auto
from statistics import fmean, median

import numpy as np

from mvcheck.arrays import Array

_NOISE_COSINE = 0.5  # halfway between an SDE and an ODE
_INDEPENDENT_COSINES = (-0.7, -0.3)  # -1/2, give or take 0.2
_INDEPENDENT_DISTANCE = 0.5  # halfway between a small step and independent samples
# A solver of an implicit equation contracts by this factor, in this share of its iterations. A
# time step contracts by 1 - O(dt), and noise does not contract.
_CONTRACTION, _CONTRACTING_SHARE = 0.8, 0.9
_ROUNDING = 100  # units in the last place: the direction of a smaller increment means nothing
# A step changes all particles in at least one component, of up to four. An inner loop that
# changes a smaller share of the entries goes over particles.
_SHARE_OF_A_STEP = 0.25
# These bound the cost of watching. The mean of 64 cosines of noise has a standard deviation of at
# most 1/8, which is a quarter of the way to _NOISE_COSINE.
_ENOUGH_CHANGES, _MOST_ITERATIONS, _MOST_ENTRIES, _ENOUGH_PARTS = 64, 512, 4096, 4


class Behaviour(Enum):
    CONSTANT = auto()
    PARTIAL = auto()  # each iteration changes other entries, or only a few
    CONVERGING = auto()  # as Newton's method is
    SMOOTH = auto()  # as an ODE is, or an oscillation, or too brief to tell
    NOISY = auto()
    INDEPENDENT = auto()  # each state is unrelated to the last


class Increments:
    """The statistics of one loop, over all its executions."""

    def __init__(self, reinitialises: bool) -> None:
        self._reinitialises = reinitialises
        self.iterations = 0
        self._sizes: list[float] = []
        self._contracts: list[bool] = []
        self._cosines: list[float] = []
        self._distances: list[float] = []
        self._parts = 0
        self._is_whole = reinitialises
        self._changes = 0
        self._behaviour: Behaviour | None = None
        self.begin_execution(is_inner=False)

    def begin_execution(self, is_inner: bool) -> None:
        self._is_inner = is_inner
        self._last_change: Array | None = None
        self._last_entries: Array | None = None

    def add(self, before: Array, after: Array) -> None:
        self.iterations += 1
        changed = (before != after) & ((before == before) | (after == after))
        if not changed.any():
            return
        self._changes += 1
        self._behaviour = None
        if not self._is_whole:
            self._add_entries(changed)
        with np.errstate(all="ignore"):
            self._add_change(_sample(before), _sample(after), float(np.finfo(after.dtype).eps))

    def _add_entries(self, changed: Array) -> None:
        if self._is_inner and changed.mean() < _SHARE_OF_A_STEP:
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
            self._contracts.append(size < _CONTRACTION * _size(last))
        if size > _ROUNDING * epsilon * _size(after):
            self._last_change = change
            self._sizes.append(size)
            self._distances.append(float(size * size / (before.var() + after.var())))
            if last is not None:
                self._cosines.append(float(np.mean((change / size) * (last / _size(last)))))

    def close(self) -> None:
        """Take the behaviour as known."""
        self.iterations = _MOST_ITERATIONS

    @property
    def is_known(self) -> bool:
        if self._parts >= _ENOUGH_PARTS and not self._is_whole:
            return True
        return self._changes >= _ENOUGH_CHANGES or self.iterations >= _MOST_ITERATIONS

    @property
    def increment_size(self) -> float:
        return median(self._sizes) if self._sizes else 0.0

    @property
    def behaviour(self) -> Behaviour:
        if self._behaviour is None:
            self._behaviour = self._classified()
        return self._behaviour

    def _classified(self) -> Behaviour:
        if not self._changes:
            return Behaviour.CONSTANT
        if self._parts and not self._is_whole:
            return Behaviour.PARTIAL
        cosine = fmean(self._cosines) if self._cosines else 1.0
        is_far = bool(self._distances) and median(self._distances) > _INDEPENDENT_DISTANCE
        low, high = _INDEPENDENT_COSINES
        if self._reinitialises:  # the source suggests it already, so one sign is enough
            if is_far or cosine < high:
                return Behaviour.INDEPENDENT
        elif is_far and low < cosine < high:
            return Behaviour.INDEPENDENT
        elif self._contracts and fmean(self._contracts) >= _CONTRACTING_SHARE:
            return Behaviour.CONVERGING
        return Behaviour.NOISY if abs(cosine) < _NOISE_COSINE else Behaviour.SMOOTH


def _sample(state: Array) -> Array:
    # An odd spacing does not fall on one component alone.
    spacing = (state.size // _MOST_ENTRIES) | 1
    return state.flat[::spacing].astype(float)


def _size(change: Array) -> float:
    return float(np.sqrt(np.mean(change * change)))
