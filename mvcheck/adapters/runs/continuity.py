"""Whether the entries along an axis follow each other, as those of a path do.

Along particles or systems the order means nothing, so the next entry is closer than a later one
half of the time. Along a path it is closer more often. Only comparisons are counted, so neither
the scale nor a few wild values matter.
"""

import math
from enum import Enum, auto

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.circles import Circles

_LAGS = (2, 4, 8)  # the short ones serve short axes, and runs that soon turn to NaN
_STANDARD_ERRORS = 6.0  # generous, since comparisons that share an entry are not independent
_LEAST_SHARE = 0.55
_ENOUGH = 400  # comparisons, with which a path would have shown
_ONE_WAY = 0.95  # the share of moves in one direction from which an axis counts as sorted


class Order(Enum):
    PATH = auto()
    SORTED = auto()  # as sorted particles are, but also a path without noise
    NONE = auto()
    UNKNOWN = auto()


def order_along(axis: int, windows: list[Array], circles: Circles | None) -> Order:
    """The last axis of each window holds the components."""
    with np.errstate(all="ignore"):
        lines = [np.moveaxis(window, axis, 0) for window in windows]
        contrasts = [_contrasts(part, circles) for part in lines]
        follows, compared = np.zeros(lines[0].shape[-1], dtype=bool), 0
        for lag in _LAGS:
            closer, further = np.sum([_compare(part, lag, circles) for part in contrasts], axis=0)
            total = closer + further
            is_sure = closer - further > _STANDARD_ERRORS * np.sqrt(total)
            follows |= is_sure & (closer > _LEAST_SHARE * total)
            compared = max(compared, total.max())
        rises, falls = np.sum([_count_signs(_moves(part, 1, circles)) for part in lines], axis=0)
    is_sorted = np.maximum(rises, falls) > _ONE_WAY * (rises + falls)
    if (follows & ~is_sorted).any():
        return Order.PATH
    if follows.any():
        return Order.SORTED
    return Order.NONE if compared >= _ENOUGH else Order.UNKNOWN


def starts_at_one_point(axis: int, first_window: Array) -> bool:
    """Whether the first entries along this axis are all the same, and the second ones are not."""
    lines = np.moveaxis(first_window, axis, 0)
    first, second = lines[:2].reshape(2, -1, lines.shape[-1])
    return len(first) > 2 and bool((first == first[0]).all() and (second != second[0]).any())


def _contrasts(lines: Array, circles: Circles | None) -> Array:
    """Differences across the other axes, which cancel a grid of starts and a common noise."""
    for other in range(1, lines.ndim - 1):
        lines = _moves(lines.swapaxes(0, other), 1, circles).swapaxes(0, other)
    return lines


def _moves(lines: Array, lag: int, circles: Circles | None) -> Array:
    moves = lines[lag:] - lines[:-lag]
    return moves if circles is None else circles.shortest(moves)


def _compare(lines: Array, lag: int, circles: Circles | None) -> Array:
    """How often the next entry is closer, and how often further, than the one `lag` ahead."""
    far = np.abs(_moves(lines, lag, circles))
    near = np.abs(_moves(lines, 1, circles))[: len(far)]
    return _count_signs(far - near)


def _count_signs(values: Array) -> Array:
    """(2, d): the positive and the negative values of each component. NaN is neither."""
    rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
    return np.array([(rows > 0).sum(axis=0), (rows < 0).sum(axis=0)])
