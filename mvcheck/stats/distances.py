"""Distances between laws, from clouds (units, particles, d) whose units are independent.

The particles of a unit may be correlated, so each unit is reduced to one curve first.
"""

from itertools import combinations

import numpy as np

from mvcheck.arrays import Array
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import largest_mean, norm_of_mean

LEVELS = (np.arange(64) + 0.5) / 64
_PERMUTATIONS = 999


def quantile_curves(clouds: Array) -> Array:
    """Each component's quantiles at LEVELS: (..., particles, d) to (..., levels, d)."""
    ordered = np.sort(clouds, axis=-2)
    places = np.clip(LEVELS * ordered.shape[-2] - 0.5, 0, ordered.shape[-2] - 1)
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    weight = (places - below)[:, None]
    return (1 - weight) * ordered[..., below, :] + weight * ordered[..., above, :]


def wasserstein(curves: Array, others: Array) -> Estimate:
    """The root of the sum over components of their squared W2 distances.

    On the line W2 is the L2 distance between quantile functions. In more dimensions this is a
    lower bound of W2, reached for product laws. `others` may be one exact curve (levels, d).
    """
    return norm_of_mean((curves - others) / np.sqrt(len(LEVELS)))


def covering_directions(dimension: int, most: int | None = None) -> Array:
    """Unit rows: the axes, then both diagonals of each pair, neighbours first, up to `most`."""
    axes = np.eye(dimension)
    pairs = sorted(combinations(range(dimension), 2), key=lambda pair: pair[1] - pair[0])
    diagonals = [(axes[i] + sign * axes[j]) / np.sqrt(2) for i, j in pairs for sign in (1, -1)]
    directions = np.array([*axes, *diagonals])
    if most is None:
        return directions
    return directions[: max(most, dimension)]  # no axis is ever left out


def distribution_curves(clouds: Array, grid: Array) -> Array:
    """Each unit's ECDF at `grid` (points, d): (units, points, d)."""
    ordered = np.sort(clouds, axis=1)
    counts = [
        [np.searchsorted(unit[:, k], grid[:, k], side="right") for k in range(grid.shape[1])]
        for unit in ordered
    ]
    return np.swapaxes(counts, 1, 2) / clouds.shape[1]


def kolmogorov(clouds: Array, others: Array) -> tuple[Estimate, float]:
    """The largest KS distance over the components, and its p-value by permuting whole units."""
    grid = quantile_curves(np.concatenate([clouds, others]).reshape(-1, clouds.shape[-1]))
    first, second = distribution_curves(clouds, grid), distribution_curves(others, grid)
    distance = largest_mean(first - second)
    curves = np.concatenate([first, second]).reshape(2 * len(first), -1)
    sides = np.tile(np.repeat([1.0, -1.0], len(first)), (_PERMUTATIONS, 1))
    shuffled = np.random.default_rng(0).permuted(sides, axis=1)
    as_large = np.abs(shuffled @ curves / len(first)).max(axis=1) >= distance.value - 1e-12
    return distance, (1 + int(as_large.sum())) / (1 + _PERMUTATIONS)
