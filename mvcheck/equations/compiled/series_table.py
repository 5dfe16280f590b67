"""The series of an equation's pair kernels, laid out so that a compiled loop can look them up."""

import threading

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.compiled.chebyshev import system_sums
from mvcheck.equations.compiled.pair_field import FEW_PAIRS, MANY_PAIRS
from mvcheck.equations.compiled.squares import NO_SQUARE, centred, square_for
from mvcheck.jit import kernel

SUMMED, DIRECT, UNKNOWN = range(3)


class SeriesTable:
    """It only grows, so a loop on another thread may go on with the `arrays` that it was given."""

    def __init__(self) -> None:
        # The index has three rows: the entries' codes, rising; their starts; and their ranks.
        self.arrays: tuple[Array, Array] = np.empty((3, 0), dtype=np.int64), np.empty(0)
        self._used = 0
        self._adding = threading.Lock()

    def add(self, number: int, is_large: bool, key: int, series: Array | None) -> None:
        if series is None:  # none fits, which an entry of rank 0 records
            series = np.empty(0)
        code = _code(number, is_large, key)
        with self._adding:
            index, store = self.arrays
            start = self._used
            if code in index[0]:
                return
            self._used += series.size
            store = store if self._used <= store.size else np.resize(store, 2 * self._used)
            store[start : self._used] = series.ravel()
            entry = [code, start, len(series)]
            self.arrays = np.insert(index, index[0].searchsorted(code), entry, axis=1), store


@kernel(inline=True)
def _code(number: int, is_large: bool, key: int) -> int:
    """One integer for a kernel's number, whether M is large, and a square's key."""
    size_bit = int(is_large)
    return ((2 * number + size_bit) << 32) + key


@kernel(inline=True)
def _entry(codes: Array, code: int) -> int:
    """Its place, or -1."""
    place = int(np.searchsorted(codes, code))
    return place if place < codes.size and codes[place] == code else -1


@kernel()
def sums(
    own: Array,
    other: Array,
    weights: Array,
    number: int,
    is_convolution: bool,
    index: Array,
    series: Array,
    keys: Array,
    work: Array,
    out: Array,
) -> int:
    """As `PairField.sums` for one system, if the table has its series. `keys` gets its key."""
    pairs = own.size**2
    if pairs <= FEW_PAIRS:
        return DIRECT
    key = square_for(own, other)
    is_large = pairs >= MANY_PAIRS
    keys[number] = fitted = centred(key) if is_convolution and key != NO_SQUARE else key
    entry = _entry(index[0], _code(number, is_large, fitted))
    if entry < 0:
        return UNKNOWN
    start, rank = index[1, entry], index[2, entry]
    if rank == 0:
        return UNKNOWN if is_large else DIRECT
    square = series[start : start + rank**2].reshape(rank, rank)
    system_sums(own, other, weights, key, square, work, out)
    return SUMMED
