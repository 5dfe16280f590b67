"""A smooth kernel K(x, x') as a Chebyshev series on a square, whose sums cost M times the rank."""

from collections.abc import Callable

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.compiled.squares import square
from mvcheck.jit import kernel

MOST_TERMS = 512
_TOLERANCE = 2e-12
_STRIDE = 4  # terms taken in one pass over the particles; every rank is a multiple
_CHUNK = 512  # particles taken at a time, so that the passes stay in the first-level cache
_LINE = 8  # numbers in a cache line


def fit_series(pair: Callable[[Array], Array], key: int, most: int) -> Array | None:
    """The coefficients of `pair(points)[i, j]` on a square, or None if `most` terms fall short."""
    centre, half = square(key)
    # On a wide square, an even grid would step over what the kernel does at ordinary scales.
    near_zero = np.clip(-centre / half, -1, 1) + np.outer([-1, 1], 3.0 ** -np.arange(1, 25)).ravel()
    even = np.linspace(-1, 1, 101)
    probes = np.concatenate([even, near_zero[np.abs(near_zero) < 1]])
    truth = pair(centre + half * probes)
    largest = np.abs(truth).max()
    # A kernel that looks constant has been missed, or is too cheap to need a series.
    if not (largest < np.inf and np.ptp(truth) > 1e-9 * largest):
        return None
    # Relative to the largest value only while that is not far above the usual ones.
    usual = np.median(np.abs(truth[: even.size : 4, : even.size : 4]))
    tolerance = _TOLERANCE * min(largest, max(1.0, float(usual)))
    size = 32
    while size <= most:
        nodes = np.cos(np.pi * (np.arange(size) + 0.5) / size)
        series = _transform(_transform(pair(centre + half * nodes)).T).T
        needed = ~(np.abs(series) <= tolerance / 16)
        last = np.flatnonzero(needed.any(axis=0) | needed.any(axis=1)).max(initial=0)
        rank = _STRIDE * (int(last) // _STRIDE + 1)
        if rank < size:
            series = np.ascontiguousarray(series[:rank, :rank])
            basis = np.polynomial.chebyshev.chebvander(probes, rank - 1)
            if np.abs(_fitted(series, np.ascontiguousarray(basis)) - truth).max() <= 4 * tolerance:
                return series
        size *= 2
    return None


def _transform(values: Array) -> Array:
    """Each row's coefficients, from its values at the nodes. SciPy's DCT is slow to import."""
    size = values.shape[1]
    spectrum = np.fft.rfft(np.concatenate([values, values[:, ::-1]], axis=1))[:, :size]
    terms = (spectrum * np.exp(-0.5j * np.pi * np.arange(size) / size)).real / size
    terms[:, 0] /= 2
    return terms


@kernel(fused=True)
def _fitted(series: Array, basis: Array) -> Array:
    """The series at every pair of points. Not by BLAS, whose threads spin on a busy machine."""
    points = len(basis)
    columns = basis.T.copy()
    values = np.zeros((points, points))
    terms = np.empty(len(series))
    for j in range(points):
        _contract(series, basis[j], terms)
        for k in range(terms.size):
            for i in range(points):
                values[j, i] += terms[k] * columns[k, i]
    return values.T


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
        moments[k] += s0
        moments[k + 1] += s1
        moments[k + 2] += s2
        moments[k + 3] += s3


@kernel(sums=True, fused=True)
def _contract(series: Array, moments: Array, terms: Array) -> None:
    for k in range(0, terms.size, _STRIDE):
        s0 = s1 = s2 = s3 = 0.0
        for j in range(moments.size):
            s0 += series[k, j] * moments[j]
            s1 += series[k + 1, j] * moments[j]
            s2 += series[k + 2, j] * moments[j]
            s3 += series[k + 3, j] * moments[j]
        terms[k], terms[k + 1], terms[k + 2], terms[k + 3] = s0, s1, s2, s3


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
def workspace() -> Array:
    """For `system_sums`. It starts on a cache line."""
    work = np.empty(_LINE + 3 * _CHUNK + 2 * MOST_TERMS)
    return work[(-np.int64(work.ctypes.data // 8)) % _LINE :]


@kernel()
def system_sums(
    own: Array, other: Array, weights: Array, key: int, series: Array, work: Array, sums: Array
) -> None:
    """sums[i] = the sum over j of weights[j] K(own[i], other[j])."""
    centre, half = square(key)
    rank = len(series)
    twice, a, b = work[:_CHUNK], work[_CHUNK : 2 * _CHUNK], work[2 * _CHUNK : 3 * _CHUNK]
    moments, terms = work[3 * _CHUNK :][:rank], work[3 * _CHUNK + rank :][:rank]
    moments[:] = 0.0
    for first in range(0, other.size, _CHUNK):
        points, masses = other[first : first + _CHUNK], weights[first : first + _CHUNK]
        for j in range(points.size):
            twice[j] = (points[j] - centre) * (2 / half)
            a[j], b[j] = 0.5 * twice[j] * masses[j], masses[j]
        _weighted_moments(twice[: points.size], a, b, moments)
    _contract(series, moments, terms)
    for first in range(0, own.size, _CHUNK):
        points = own[first : first + _CHUNK]
        for i in range(points.size):
            twice[i] = (points[i] - centre) * (2 / half)
            a[i] = b[i] = 0.0
        _clenshaw(twice[: points.size], a, b, terms, sums[first:])


@kernel()
def series_sums(
    own: Array, other: Array, weights: Array, key: int, series: Array, systems: Array, sums: Array
) -> None:
    """`system_sums` for those rows that are listed in `systems`."""
    work = workspace()
    for s in systems:
        system_sums(own[s], other[s], weights[s], key, series, work, sums[s])
