"""Dependence between residuals, measured by their signs, so that heavy tails do not matter."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mvcheck.arrays import Array
from mvcheck.experiments.saved_run.tallies import Block

_KEPT_SIGNS = 2**21
_DEAD_ZONE = 0.1  # standard deviations. A smaller residual has no sign: it may be no noise at all
_FAINT = 0.05  # of a move. A fainter noise has no sign either: a method's error may outweigh it
SIGNATURE = 64  # steps, whose signs no two independent particles share
_CLEAR_SIGNS = 52  # of a signature's, below which it could be another's by chance


class Autocorrelation(NamedTuple):
    """Of signs, at the lags 1, 2, ...: (lags, d)."""

    products: Array  # the sum of the products of two signs that lie so far apart
    pairs: Array  # how many of those are not 0

    @classmethod
    def of(cls, signs: Array) -> "Autocorrelation":
        """Along the first axis of `signs` (places, others, d)."""
        return cls(_lagged_sums(signs)[1:], _lagged_sums(np.abs(signs))[1:])


def _lagged_sums(values: Array) -> Array:
    size = scipy.fft.next_fast_len(2 * len(values), real=True)
    spectrum = scipy.fft.rfft(np.moveaxis(values, 0, -1).astype(float), size)
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
    return scipy.fft.irfft(power, size)[:, : len(values)].T.round()


def sides_of_the_median(clouds: Array) -> Array:
    """Of its own system's, for each particle: from (systems, M, d) to (all the particles, d)."""
    return np.sign(clouds - np.median(clouds, axis=1, keepdims=True)).reshape(-1, clouds.shape[-1])


class Signs:
    """The residuals' signs: of some particles at all steps, of all at some, and of all at first."""

    def __init__(self, shape: tuple[int, int, int, int]) -> None:
        systems, records, particles, d = shape
        steps, width = records - 1, systems * particles
        self._particle_stride = -(-steps * width * d // _KEPT_SIGNS)
        self._step_stride = min(self._particle_stride, steps)
        self._along: list[Array] = []
        self._across: list[Array] = []
        self._first: list[Array] = []
        self._count, self._precision = np.zeros(d), np.zeros(d)

    def add(self, block: Block) -> None:
        is_clear = (np.abs(block.residuals) > _DEAD_ZONE * block.spread) & (block.spread > _FAINT)
        self._count += is_clear.sum(axis=(0, 1))
        self._precision += np.where(is_clear, 1 / block.variance, 0.0).sum(axis=(0, 1))
        signs = np.where(is_clear, np.sign(block.residuals), 0).astype(np.int8)
        self._along.append(signs[:, :: self._particle_stride].copy())
        self._across.append(signs[-block.first % self._step_stride :: self._step_stride].copy())
        if block.first < SIGNATURE:
            self._first.append(signs[: SIGNATURE - block.first])

    @property
    def mean_precision(self) -> Array:
        """The mean of 1 / Var(e) over the residuals e that have a sign, and at least 1."""
        return np.maximum(self._precision / np.maximum(self._count, 1), 1)

    @property
    def along_time(self) -> Array:
        """(steps, some particles, d)."""
        return np.concatenate(self._along)

    @property
    def signatures(self) -> Array:
        """(particles, the first steps, d)."""
        return np.concatenate(self._first).swapaxes(0, 1)

    @cached_property
    def between_steps(self) -> Autocorrelation:
        return Autocorrelation.of(self.along_time)

    @cached_property
    def between_particles(self) -> Autocorrelation:
        return Autocorrelation.of(np.concatenate(self._across).swapaxes(0, 1))

    def duplicates(self) -> Array | None:
        """For each component, how many particles repeat another's signature. None if too short."""
        signatures = self.signatures
        if signatures.shape[1] < SIGNATURE:
            return None
        counts = []
        for signs in np.moveaxis(signatures, -1, 0):
            is_random = np.abs(signs).sum(axis=1) >= _CLEAR_SIGNS
            is_random &= np.abs(signs.sum(axis=1)) <= SIGNATURE // 2  # or a drift has set the signs
            codes = np.packbits(signs[is_random] > 0, axis=1).view(np.uint64)
            counts.append(len(codes) - len(np.unique(codes)))
        return np.array(counts)
