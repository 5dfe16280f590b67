"""A smooth kernel K(x, x') as a Chebyshev series on a square, whose sums cost M times the rank."""

import math
from collections.abc import Callable

import numpy as np

from mvcheck.arrays import Array
from mvcheck.jit import kernel

_TOLERANCE = 2e-12
_NARROWEST = -4  # the level of the smallest square; level l has half-width 2^(l/2)
_KEYS_A_LEVEL = 4096
_STRIDE = 4  # terms taken in one pass over the particles; every rank is a multiple
NO_SQUARE = -1


@kernel()
def square(key: int) -> tuple[float, float]:
    """The centre and half-width that a key stands for."""
    half = 2.0 ** ((key // _KEYS_A_LEVEL + _NARROWEST) / 2)
    return (key % _KEYS_A_LEVEL - _KEYS_A_LEVEL // 2) * half / 4, half


@kernel()
def choose_squares(lows: Array, highs: Array, keys: Array) -> None:
    """The key of a square that holds each system. It depends on that system's range alone."""
    for s in range(keys.size):
        low, high = lows[s], highs[s]
        keys[s] = NO_SQUARE
        if not -1e100 < low <= high < 1e100:
            continue
        middle = (low + high) / 2
        # A narrow cloud far out gets a wider square, or it would need a new one at every step.
        needed = max((high - low) / 2, abs(middle) / 128, 2.0 ** (_NARROWEST / 2))
        level = math.ceil(2 * math.log2(needed))
        while keys[s] == NO_SQUARE:
            place = round(4 * middle / 2.0 ** (level / 2))
            key = (level - _NARROWEST) * _KEYS_A_LEVEL + place + _KEYS_A_LEVEL // 2
            centre, half = square(key)
            if centre - half <= low and high <= centre + half:
                keys[s] = key
            level += 1


@kernel()
def centred(key: int) -> int:
    """The key of the square of the same size about the origin."""
    return key - key % _KEYS_A_LEVEL + _KEYS_A_LEVEL // 2


def fit_series(pair: Callable[[Array], Array], key: int, most: int) -> Array | None:
    """The coefficients of `pair(points)[i, j]` on a square, or None if `most` terms fall short."""
    from scipy.fft import dctn

    centre, half = square(key)
    # On a wide square, an even grid would step over what the kernel does at ordinary scales.
    near_zero = np.clip(-centre / half, -1, 1) + np.outer([-1, 1], 3.0 ** -np.arange(1, 25)).ravel()
    probes = np.concatenate([np.linspace(-1, 1, 101), near_zero.clip(-1, 1)])
    truth = pair(centre + half * probes)
    # A kernel that looks constant has been missed, or is too cheap to need a series.
    if not np.isfinite(truth).all() or not np.ptp(truth) > 1e-9 * np.abs(truth).max():
        return None
    # Relative to the largest value only while that is not far above the usual ones.
    tolerance = _TOLERANCE * min(
        np.abs(truth).max(), max(1.0, float(np.median(np.abs(truth[:101, :101]))))
    )
    size = 32
    while size <= most:
        nodes = np.cos(np.pi * (np.arange(size) + 0.5) / size)
        series = dctn(pair(centre + half * nodes)) / size**2
        series[0] /= 2
        series[:, 0] /= 2
        needed = np.argwhere(~(np.abs(series) <= tolerance / 16))
        rank = _STRIDE * (int(needed.max(initial=0)) // _STRIDE + 1)
        if rank < size:
            series = np.ascontiguousarray(series[:rank, :rank])
            basis = np.polynomial.chebyshev.chebvander(probes, rank - 1)
            # Not by BLAS, whose threads cost far more than they save on a busy machine.
            fitted = np.einsum("ik,jk", np.einsum("ij,jk", basis, series), basis)
            if np.abs(fitted - truth).max() <= 4 * tolerance:
                return series
        size *= 2
    return None


@kernel(sums=True, fused=True)
def _weighted_moments(twice: Array, previous: Array, current: Array, moments: Array) -> None:
    """Sum weight * T_k over the particles, given weight * T_-1 and weight * T_0."""
    for k in range(0, moments.size, _STRIDE):
        s0 = s1 = s2 = s3 = 0.0
        for j in range(twice.size):
            t0 = current[j]
            t1 = twice[j] * t0 - previous[j]
            t2 = twice[j] * t1 - t0
            t3 = twice[j] * t2 - t1
            previous[j], current[j] = t3, twice[j] * t3 - t2
            s0, s1, s2, s3 = s0 + t0, s1 + t1, s2 + t2, s3 + t3
        moments[k], moments[k + 1], moments[k + 2], moments[k + 3] = s0, s1, s2, s3


@kernel(sums=True, fused=True)
def _contract(series: Array, moments: Array, terms: Array) -> None:
    for k in range(terms.size):
        row = series[k * terms.size : (k + 1) * terms.size]
        total = 0.0
        for j in range(row.size):
            total += row[j] * moments[j]
        terms[k] = total


@kernel(fused=True)
def _clenshaw(twice: Array, near: Array, far: Array, terms: Array, out: Array) -> None:
    for k in range(terms.size - 1, 0, -_STRIDE):
        c0, c1, c2, c3 = terms[k], terms[k - 1], terms[k - 2], terms[k - 3]
        for i in range(twice.size):
            b0 = twice[i] * near[i] + (c0 - far[i])
            b1 = twice[i] * b0 + (c1 - near[i])
            b2 = twice[i] * b1 + (c2 - b0)
            near[i], far[i] = twice[i] * b2 + (c3 - b1), b2
    for i in range(twice.size):
        out[i] = near[i] - 0.5 * twice[i] * far[i]


@kernel()
def series_sums(
    own: Array, other: Array, weights: Array, key: int, series: Array, systems: Array, sums: Array
) -> None:
    """sums[s, i] = the sum over j of weights[s, j] K(own[s, i], other[s, j]), for `systems`."""
    centre, half = square(key)
    moments, terms = np.empty(len(series)), np.empty(len(series))
    m, n = own.shape[1], other.shape[1]
    twice, a, b = np.empty(max(m, n)), np.empty(max(m, n)), np.empty(max(m, n))
    for s in systems:
        for j in range(n):
            twice[j] = (other[s, j] - centre) * (2 / half)
            a[j], b[j] = 0.5 * twice[j] * weights[s, j], weights[s, j]
        _weighted_moments(twice[:n], a, b, moments)
        _contract(series.reshape(-1), moments, terms)
        for i in range(m):
            twice[i] = (own[s, i] - centre) * (2 / half)
            a[i] = b[i] = 0.0
        _clenshaw(twice[:m], a, b, terms, sums[s])
