"""How finely the numbers of an array were stored."""

import numpy as np

from mvcheck.adapters.runs.file_array import FileArray
from mvcheck.adapters.runs.saved_run import Rounding
from mvcheck.adapters.runs.windows import windows
from mvcheck.arrays import Array

SINGLE = Rounding(relative=2.0**-24, absolute=2.0**-150)
_HALF = Rounding(relative=2.0**-11, absolute=2.0**-25)
_ENOUGH = 8  # distinct values. A few round ones fit any precision


def rounding_of(values: Array | FileArray) -> Rounding:
    if values.dtype.kind in "iu":
        return Rounding(absolute=0.5)
    if values.dtype.itemsize == 2:
        return _HALF
    if values.dtype.itemsize == 4:
        return SINGLE
    sample = np.unique(np.concatenate([window.ravel() for window in windows(values)]))
    sample = sample[np.isfinite(sample)]
    with np.errstate(over="ignore", under="ignore"):
        is_single = sample.astype(np.float32) == sample
    # Not all of them, since the start may have been made in the other precision.
    return SINGLE if len(sample) >= _ENOUGH and is_single.mean() > 0.5 else Rounding()
