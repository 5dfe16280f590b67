"""Distances between joint laws, from clouds (units, particles, d) whose units are independent.

The max-sliced W2 distance is the largest W2 distance between the laws' projections on a line. It
is at most W2 itself, and unlike W2 it can be estimated as well in any dimension as on the line.
"""

import os
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from mvcheck.arrays import Array
from mvcheck.stats.distances import LEVELS, covering_directions, quantile_curves
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import jackknife, norm_of_mean

_MOST_DIAGONALS = 32
_SUBSAMPLE = 64  # particles
_UNITS = 32  # that are transported, or half of all if that is more
# POT would import each of these frameworks that is installed, which takes seconds.
_NO_BACKENDS = {f"POT_BACKEND_DISABLE_{name}" for name in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW")}


@dataclass(frozen=True)
class Sliced:
    distance: Estimate
    floor: float  # about what sampling alone gives
    directions: Array  # those looked along, as rows
    worst: int
    curves: tuple[Array, Array]  # the two laws' mean quantile curves along each direction


def telling_directions(clouds: Array, others: Array) -> Array:
    """Every axis and diagonal or, where those are many, those whose variances differ most."""
    d = clouds.shape[-1]
    directions = covering_directions(d)
    if len(directions) <= d + _MOST_DIAGONALS:
        return directions
    first, second = (np.cov(points.reshape(-1, d), rowvar=False) for points in (clouds, others))
    spreads = [
        np.sqrt(((directions[d:] @ c) * directions[d:]).sum(axis=1).clip(0))
        for c in (first, second)
    ]
    chosen = np.argsort(-np.abs(spreads[0] - spreads[1]))[:_MOST_DIAGONALS]
    return np.concatenate([directions[:d], directions[d:][chosen]])


def max_sliced(clouds: Array, others: Array, exact_axes: dict[int, Array] | None = None) -> Sliced:
    """`others` has as many units, or one exact one. `exact_axes` replaces some of its curves."""
    directions = telling_directions(clouds, others)
    own, theirs = (quantile_curves(points @ directions.T) for points in (clouds, others))
    for k, curve in (exact_axes or {}).items():
        theirs[..., k] = curve
    gaps = (own - theirs) / np.sqrt(len(LEVELS))
    each = [norm_of_mean(gaps[..., k]) for k in range(len(directions))]
    # The level is shared among all the directions from which these were chosen.
    share = len(directions) / clouds.shape[-1] ** 2
    widest = largest(each)
    floor = float(np.sqrt(gaps.var(axis=0, ddof=1).sum(axis=0).max() / len(gaps)))
    return Sliced(
        distance=Estimate(widest.value, lambda alpha: widest.bounds(alpha * share)),
        floor=floor,
        directions=directions,
        worst=int(np.argmax([estimate.value for estimate in each])),
        curves=(own.mean(axis=0), theirs.mean(axis=0)),
    )


@cache
def _pot() -> ModuleType:
    ours = _NO_BACKENDS - os.environ.keys()
    os.environ.update(dict.fromkeys(ours, "1"))
    try:
        return import_module("ot")
    finally:
        for name in ours:
            del os.environ[name]


def transport_cost(points: Array, others: Array) -> float:
    """The square of the exact W2 distance between two clouds (particles, d)."""
    ot = _pot()
    return float(ot.emd2([], [], ot.dist(points, others)))


def excess_transport(clouds: Array, others: Array) -> tuple[Estimate, float]:
    """W2^2 between subsamples of the two laws less its floor, and that floor.

    The floor is the mean of W2^2 between two subsamples of the same law, in the same unit.
    """
    rng = np.random.default_rng(0)
    rows = []
    size = min(_SUBSAMPLE, clouds.shape[1] // 2)
    for unit, cloud in enumerate(clouds[: max(_UNITS, len(clouds) // 2)]):
        own = cloud[rng.choice(len(cloud), (2, size), replace=False)]
        other = others[unit % len(others)]
        theirs = other[rng.choice(len(other), (2, size), replace=False)]
        floor = (transport_cost(*own) + transport_cost(*theirs)) / 2
        across = (transport_cost(own[0], theirs[0]) + transport_cost(own[1], theirs[1])) / 2
        rows.append([across - floor, floor])
    excess, floors = np.transpose(rows)
    return jackknife(excess, float), float(floors.mean())
