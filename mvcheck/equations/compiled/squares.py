"""The squares on which a pair kernel has its series. Each is named by a whole number, its key."""

import math

import numpy as np

from mvcheck.arrays import Array
from mvcheck.jit import kernel

NO_SQUARE = -1
_NARROWEST = -4  # the level of the smallest square; level l has half-width 2^(l/2)
_KEYS_A_LEVEL = 4096
_ROOT_2 = math.sqrt(2)
_ALL_BUT_SIGN = 2**63 - 1


@kernel(inline=True)
def _half_width(level: int) -> float:
    return math.ldexp(_ROOT_2 if level & 1 else 1.0, level >> 1)


@kernel()
def square(key: int) -> tuple[float, float]:
    """The centre and half-width that a key stands for."""
    half = _half_width(key // _KEYS_A_LEVEL + _NARROWEST)
    return (key % _KEYS_A_LEVEL - _KEYS_A_LEVEL // 2) * half / 4, half


@kernel()
def centred(key: int) -> int:
    """The key of the square of the same size about the origin."""
    return key - key % _KEYS_A_LEVEL + _KEYS_A_LEVEL // 2


@kernel(inline=True)
def _ordered(bits: int) -> int:
    """A float's bits as an integer that sorts as the float does, with NaN at the ends; and back."""
    return bits ^ ((bits >> 63) & _ALL_BUT_SIGN)


@kernel(inline=True)
def _extremes(values: Array, least: int, most: int) -> tuple[int, int]:
    """On integers, since the compiler vectorises no search among floats that may be NaN."""
    for j in range(values.size):
        place = _ordered(np.float64(values[j]).view(np.int64))
        least, most = min(least, place), max(most, place)
    return least, most


@kernel()
def square_for(own: Array, other: Array) -> int:
    """The key of a square that holds one system. It depends on that system's range alone."""
    least, most = _extremes(own, _ALL_BUT_SIGN, -_ALL_BUT_SIGN)
    least, most = _extremes(other, least, most)
    low = np.int64(_ordered(least)).view(np.float64)
    high = np.int64(_ordered(most)).view(np.float64)
    if not -1e100 < low <= high < 1e100:
        return NO_SQUARE
    middle = (low + high) / 2
    # A narrow cloud on the move gets a wider square, or it would need a new one at every step.
    roomy = max(abs(middle) / 128, min(abs(middle) / 2, 1.0), 2.0 ** (_NARROWEST / 2))
    needed = max((high - low) / 2, roomy)
    level = math.ceil(2 * math.log2(needed))
    while True:
        half = _half_width(level)
        place = int(np.rint(4 * middle / half))
        if place * half / 4 - half <= low and high <= place * half / 4 + half:
            return (level - _NARROWEST) * _KEYS_A_LEVEL + place + _KEYS_A_LEVEL // 2
        level += 1


@kernel()
def choose_squares(own: Array, other: Array, keys: Array) -> None:
    for s in range(keys.size):
        keys[s] = square_for(own[s], other[s])
