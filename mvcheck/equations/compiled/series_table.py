"""The series of an equation's pair kernels, laid out so that a compiled loop can look them up."""

from dataclasses import dataclass, field

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.compiled.chebyshev import system_sums
from mvcheck.equations.compiled.pair_field import FEW_PAIRS, MANY_PAIRS
from mvcheck.equations.compiled.squares import NO_SQUARE, centred, square_for
from mvcheck.jit import kernel

SUMMED, DIRECT, UNKNOWN = range(3)


@dataclass(frozen=True)
class SeriesTable:
    # Rows: the entries' codes, rising; where each one's series starts; and its rank.
    index: Array = field(default_factory=lambda: np.empty((3, 0), dtype=np.int64))
    series: Array = field(default_factory=lambda: np.empty(0))

    def plus(self, number: int, is_large: bool, key: int, series: Array | None) -> "SeriesTable":
        if (code := _code(number, is_large, key)) in self.index[0]:
            return self
        series = np.empty(0) if series is None else series
        entry, place = [code, len(self.series), len(series)], self.index[0].searchsorted(code)
        return SeriesTable(np.insert(self.index, place, entry, 1), np.append(self.series, series))


@kernel(inline=True)
def _code(number: int, is_large: bool, key: int) -> int:
    """One integer for a kernel's number, whether M is large, and a square's key."""
    return ((2 * number + is_large) << 32) + key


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
    out: Array,
) -> int:
    """As `PairField.sums` for one system, if the table has its series. `keys` gets its key."""
    pairs = own.size**2
    if pairs <= FEW_PAIRS:
        return DIRECT
    key, is_large = square_for(own, other), pairs >= MANY_PAIRS
    keys[number] = fitted = centred(key) if is_convolution and key != NO_SQUARE else key
    code = _code(number, is_large, fitted)
    entry = np.searchsorted(index[0], code)
    if entry == index.shape[1] or index[0, entry] != code:
        return UNKNOWN
    start, rank = index[1, entry], index[2, entry]
    if rank == 0:
        return UNKNOWN if is_large else DIRECT
    system_sums(own, other, weights, key, series[start : start + rank**2].reshape(rank, rank), out)
    return SUMMED
