"""How fast an equation moves on a cloud of particles, whatever the units of each component."""

from dataclasses import dataclass

import numpy as np

from mvcheck.analysis.field import Field
from mvcheck.arrays import Array
from mvcheck.equations.walls import Walls

# Growth and multiplicative noise fatten the tails over a horizon, so they outweigh decay.
_GROWTH_WEIGHT, _NOISE_WEIGHT = 3.0, 4.0
# The logarithm of the fourth moment grows by 4 (f' + 1.5 g'^2) in unit time. Where that is
# positive the horizon must be short, or a few paths carry every mean square.
_TAIL_WEIGHT = 5.0
_LAW_PARTICLES = 12


@dataclass(frozen=True)
class Rates:
    typical: float
    own: Array  # each particle's stiffness, (M,)
    jacobian: Array  # of the drift, (M, d, d)


def measure_rates(field: Field, x: Array, law: Array, bounds: Walls, pull: Array) -> Rates:
    """`pull` is `interaction(...)`, which changes slowly and need not be fresh."""
    drift, noise = _slopes(field, x, law, bounds)
    typical = max(
        _spectrum(_bulk_mean(np.abs(drift)) + pull[0]).real.max(),
        _GROWTH_WEIGHT * _spectrum(drift.mean(axis=0)).real.max(),
        _NOISE_WEIGHT * _spectrum(_bulk_mean(noise) + pull[1]).real.max(),
        _TAIL_WEIGHT * _fattening(drift, _spectrum(_bulk_mean(noise)).real.max()),
    )
    own = np.diagonal(np.abs(drift) + _NOISE_WEIGHT * noise, axis1=1, axis2=2).max(axis=1)
    turning = 2 * np.sqrt(np.maximum(-drift * drift.transpose(0, 2, 1), 0.0).max(axis=(1, 2)))
    return Rates(float(typical), np.maximum(own, turning), drift)


def _fattening(drift: Array, noise: float) -> float:
    """Growth alone shifts a law, and only multiplicative noise gives it heavy tails."""
    return min(_spectrum(drift.mean(axis=0)).real.max(), noise) + 1.5 * noise


def interaction(field: Field, cloud: Array, bounds: Walls) -> Array:
    """The mean response of f, and of g squared, to moving the law's particles: (2, d, d)."""
    pull = np.zeros((2, field.dimension, field.dimension))
    if not field.uses_law:
        return pull
    few = cloud[:_LAW_PARTICLES]
    low, high = (end[:_LAW_PARTICLES] for end in _brackets(cloud, bounds))
    each = np.arange(len(few))
    for k in range(field.dimension):
        laws = np.tile(few, (2, len(few), 1, 1))
        laws[0, each, each, k], laws[1, each, each, k] = low[:, k], high[:, k]
        f, g = field(few, laws)
        width = (high - low)[:, k, None, None] / len(few)
        pull[0, :, k] = _finite(np.abs(f[1] - f[0]) / width).mean(axis=(0, 1))
        pull[1, :, k] = _finite(((g[1] - g[0]) ** 2).sum(axis=-1) / width**2).mean(axis=(0, 1))
    return pull


def _brackets(x: Array, bounds: Walls) -> tuple[Array, Array]:
    """Secants as wide as a tenth of the cloud see kinks and jumps as the law feels them."""
    half = 0.05 * x.std(axis=0) + 1e-7 * np.abs(x)
    half = np.where(half > 1e-100, half, 1e-12)
    return np.maximum(x - half, (x + bounds.low) / 2), np.minimum(x + half, (x + bounds.high) / 2)


def _slopes(field: Field, x: Array, law: Array, bounds: Walls) -> tuple[Array, Array]:
    """df_i/dx_k and the sum over j of (dg_ij/dx_k)^2, each (M, d, d)."""
    low, high = _brackets(x, bounds)
    moved = np.eye(field.dimension, dtype=bool)[:, None, :]
    f, g = field(np.stack([np.where(moved, low, x), np.where(moved, high, x)]), law)
    width = (high - low).T[..., None]
    drift = (f[1] - f[0]) / width
    noise = ((g[1] - g[0]) ** 2).sum(axis=-1) / width**2
    return _finite(drift).transpose(1, 2, 0), _finite(noise).transpose(1, 2, 0)


def _finite(values: Array) -> Array:
    return np.clip(np.nan_to_num(values, nan=0.0), -1e200, 1e200)


def _bulk_mean(values: Array) -> Array:
    """The mean over particles, with the top hundredth capped so that a pole cannot rule it."""
    rank = len(values) - 2 - len(values) // 100
    return np.minimum(values, np.partition(values, rank, axis=0)[rank]).mean(axis=0)


def _spectrum(matrix: Array) -> Array:
    return matrix[0] if len(matrix) == 1 else np.linalg.eigvals(matrix)
