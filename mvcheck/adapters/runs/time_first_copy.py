"""A temporary copy of an array (before, time, after), from which records are quickly read."""

import tempfile
import weakref

import numpy as np

from mvcheck.adapters.runs.file_array import FileArray
from mvcheck.arrays import Array

LONG_STRETCH = 1000  # values, which take longer to read than to seek
_TILE = 10**6  # values transposed at a time. Powers of two are slow in a cache
_ALL = slice(None)


class TimeFirstCopy:
    """The first axis is cut into bands, and each band is stored as (time, rows, after).

    So the copy is written in order, and both it and the original are read in long stretches.
    """

    def __init__(self, array: FileArray) -> None:
        self._array = array
        before, count, after = array.shape
        rows = min(before, max(LONG_STRETCH // after, _TILE // (count * after)))
        self._bands = [slice(row, min(row + rows, before)) for row in range(0, before, rows)]
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this copy)
        weakref.finalize(self, self._file.close)
        records = _TILE // (rows * after)
        for band in self._bands:
            for first in range(0, count, records):
                tile = array[band, slice(first, first + records), _ALL]
                self._file.write(np.ascontiguousarray(tile.swapaxes(0, 1)).view(np.uint8).data)
        self._file.flush()

    def read(self, records: slice) -> Array:
        """(time, before, after)."""
        dtype, (before, count, after) = self._array.dtype, self._array.shape
        wanted, row_bytes = range(count)[records], after * dtype.itemsize
        values = np.empty((len(wanted), before, after), dtype)
        for band in self._bands:
            rows = band.stop - band.start
            self._file.seek((band.start * count + wanted.start * rows) * row_bytes)
            data = self._file.read(len(wanted) * rows * row_bytes)
            values[:, band] = np.ndarray((len(wanted), rows, after), dtype, data)
        return values
