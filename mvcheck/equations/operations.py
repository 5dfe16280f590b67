"""Each operation of a formula as a NumPy function. A comparison is 1 or 0."""

from collections.abc import Callable

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.expression import COMPARISONS, OPERATIONS


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return erf(x)


def _indicator(comparison: Callable[..., Array]) -> Callable[..., Array]:
    return lambda a, b: comparison(a, b) * 1.0


NUMPY: dict[str, Callable[..., Array]] = {
    **{name: getattr(np, name) for name in OPERATIONS if name != "erf"},
    **{name: _indicator(getattr(np, name)) for name in COMPARISONS},
    "erf": _erf,
    "heaviside": lambda x: np.heaviside(x, 0.5),
}
