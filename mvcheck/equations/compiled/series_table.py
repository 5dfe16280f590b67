"""The series of an equation's pair kernels, laid out so that a compiled loop can look them up."""

from dataclasses import dataclass, field

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.compiled.chebyshev import NO_SQUARE, centred, choose_squares, series_sums
from mvcheck.equations.compiled.pair_field import FEW_PAIRS, MANY_PAIRS
from mvcheck.jit import kernel

SUMMED, DIRECT, UNKNOWN = range(3)


@dataclass(frozen=True)
class SeriesTable:
    # A row holds the kernel's number, whether M is large, the square's key, the start and the rank.
    index: Array = field(default_factory=lambda: np.empty((0, 5), dtype=np.int64))
    series: Array = field(default_factory=lambda: np.empty(0))

    def plus(self, number: int, is_large: bool, key: int, series: Array | None) -> "SeriesTable":
        if (self.index[:, :3] == (number, is_large, key)).all(axis=1).any():
            return self
        series = np.empty(0) if series is None else series
        row = [number, is_large, key, len(self.series), len(series)]
        return SeriesTable(np.vstack([self.index, row]), np.append(self.series, series))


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
    n = own.shape[1]
    if n * n <= FEW_PAIRS:
        return DIRECT
    low, high, total = own[0, 0], own[0, 0], 0.0
    for j in range(n):
        low, high = min(low, own[0, j], other[0, j]), max(high, own[0, j], other[0, j])
        total += own[0, j] + other[0, j]
    choose_squares(np.array([low + 0 * total]), np.array([high]), keys[number:][:1])
    key, is_large = keys[number], n * n >= MANY_PAIRS
    keys[number] = centred(key) if is_convolution and key != NO_SQUARE else key
    for row in index:
        if row[0] == number and row[1] == is_large and row[2] == keys[number]:
            if row[4] == 0:
                return UNKNOWN if is_large else DIRECT
            square = series[row[3] : row[3] + row[4] ** 2].reshape(row[4], row[4])
            series_sums(own, other, weights, key, square, np.zeros(1, dtype=np.int64), out)
            return SUMMED
    return UNKNOWN
