"""Other values for a parameter: near its own, and such that no slip can hide in them."""

import math
from collections.abc import Collection

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples never repeat, so no two factors are the same
_LEAST_FACTOR, _MOST_FACTOR = 1.3, 1.8  # short of 2, at which a square is a double
_NEARBY = 1 / 8  # of the full change, for a value at the edge of its range
_FOR_ZERO = (1.0, 1e-2, 1e-4, 1e-6)  # zero has no size, so the model must say which suits it
_DIGITS = 3


def candidates(value: float, place: int, round_: int, taken: Collection[float] = ()) -> list[float]:
    """Best first, for the parameter at this place in the file. None is 0, 1 or `taken`.

    Neighbours move opposite ways, and each the other way in the next round. Whole numbers come
    last, for such as a power of a negative state.
    """
    share = (_GOLDEN * (1 + place) + math.sqrt(2) * round_) % 1
    factor = _LEAST_FACTOR + (_MOST_FACTOR - _LEAST_FACTOR) * share
    ways = (1, -1) if (place + round_) % 2 else (-1, 1)
    if value == 0:
        fractions = [sign * size * (factor - 1) for sign in (1, -1) for size in _FOR_ZERO]
    else:
        fractions = [_scaled(value, factor ** (way * far)) for far in (1, _NEARBY) for way in ways]
    found = [float(f"{fraction:.{_DIGITS}g}") for fraction in fractions]
    if value.is_integer():
        steps = [way * step for step in (1 + round_, 2 + round_, 3 + round_) for way in ways]
        found += [value + step for step in steps if (value + step) * (value or 1) > 0]
    return [other for other in found if other not in (value, 0, 1, *taken)]


def _scaled(value: float, factor: float) -> float:
    """It keeps its sign, and its side of 1: a share stays a share."""
    size = abs(value)
    if size < 1 < factor:
        return math.copysign(min(size * factor, 1 - (1 - size) / factor), value)
    if factor < 1 < size:
        return math.copysign(max(size * factor, 1 + (size - 1) * factor), value)
    return value * factor
