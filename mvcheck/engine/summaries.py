"""Ways to reduce an experiment's frames to one row for each system."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Frames

Matrix = tuple[tuple[float, ...], ...]  # S, for the norm |S x|


def squares(x: Array) -> Array:
    """|x|^2 over the last axis."""
    return x[..., 0] ** 2 if x.shape[-1] == 1 else np.einsum("...i,...i", x, x)


def difference(x: Array, y: Array) -> Array:
    """Over the particles that both runs have."""
    particles = min(x.shape[1], y.shape[1])
    return x[:, :particles] - y[:, :particles]


def _mean_powers(vectors: list[Array], powers: tuple[float, ...], norm: Matrix | None) -> Array:
    vectors = vectors if norm is None else [vector @ np.transpose(norm) for vector in vectors]
    square = np.stack([squares(vector) for vector in vectors], axis=1)
    return np.stack([_power(square, power / 2).mean(axis=-1) for power in powers], axis=-1)


def _power(x: Array, exponent: float) -> Array:
    """NumPy is quick for the exponents 1 and 2 only."""
    return (
        _power(x * x, exponent / 2) if exponent in (2, 4) else x if exponent == 1 else x**exponent
    )


@dataclass(frozen=True)
class Moments:
    """The mean of |x|^p over the particles: (systems, times, runs, powers)."""

    powers: tuple[float, ...] = (2.0,)
    norm: Matrix | None = None

    def __call__(self, frames: Frames) -> Array:
        return np.stack([_mean_powers(frame, self.powers, self.norm) for frame in frames], axis=1)


@dataclass(frozen=True)
class Gaps:
    """The mean of |x - y|^p for pairs of runs: (systems, times, pairs, powers)."""

    pairs: tuple[tuple[int, int], ...]
    powers: tuple[float, ...] = (2.0,)
    norm: Matrix | None = None

    def __call__(self, frames: Frames) -> Array:
        gaps = ([difference(frame[a], frame[b]) for a, b in self.pairs] for frame in frames)
        return np.stack([_mean_powers(gap, self.powers, self.norm) for gap in gaps], axis=1)


def states(frames: Frames) -> Array:
    """(systems, times, runs, M, d)."""
    return np.stack([np.stack(frame, axis=1) for frame in frames], axis=1)


def peaks(frames: Frames) -> Array:
    """The largest |x| that each particle reached: (systems, runs, M)."""
    peak: Array = np.zeros(())
    for frame in frames:
        peak = np.maximum(peak, np.stack([squares(x) for x in frame], axis=1))
    return np.sqrt(peak)


def extremes(frames: Frames) -> Array:
    """The largest component of any particle: (systems, times, runs)."""
    return np.stack([np.abs(frame).max(axis=(-1, -2)).T for frame in frames], axis=1)
