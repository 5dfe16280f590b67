"""Bounded functions of a cloud, by which two laws are compared."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Frames

_CAP = 4.0  # standard deviations, at which a place levels off
_THRESHOLDS = (-1.5, -0.75, 0.0, 0.75, 1.5)
_SOFTNESS = 0.25  # of a threshold
_NEIGHBOURS = 4
_FEWEST_FOR_A_WIDTH = 32

Kind = Literal["mean", "square", "width", "share", "product"]


def labels(coordinates: int) -> list[tuple[Kind, int]]:
    """What each feature is, and of which coordinate."""
    kinds: list[Kind] = ["mean", "square", "width"]
    for _ in _THRESHOLDS:
        kinds.append("share")
    found = [(kind, k) for kind in kinds for k in range(coordinates)]
    return found + [("product", k) for k, _ in pairs(coordinates)]


def pairs(coordinates: int) -> list[tuple[int, int]]:
    return [(i, j) for i, j in combinations(range(coordinates), 2) if j - i <= _NEIGHBOURS]


Table = tuple[tuple[float, ...], ...]  # (times, coordinates)


@dataclass(frozen=True)
class Features:
    """In units that are set for each time. Equal ones share the reference's simulation."""

    centres: Table
    spreads: Table
    floor: Table  # a width that rounding could give

    @classmethod
    def in_units(cls, centres: Array, spreads: Array, floor: Array) -> "Features":
        return cls(*(tuple(map(tuple, part.tolist())) for part in (centres, spreads, floor)))

    def of(self, clouds: Array, time: int) -> Array:
        """(systems, M, coordinates) to (systems, features)."""
        offsets = (clouds - self.centres[time]) / self.spreads[time]
        places = _CAP * np.tanh(offsets / _CAP)
        shares = [(1 + np.tanh((level - places) / _SOFTNESS)) / 2 for level in _THRESHOLDS]
        products = [places[..., [i]] * places[..., [j]] for i, j in pairs(clouds.shape[-1])]
        means = [values.mean(axis=1) for values in (places, places**2, *shares, *products)]
        means.insert(2, self._widths(clouds, time))
        return np.concatenate(means, axis=-1)

    def _widths(self, clouds: Array, time: int) -> Array:
        """The logarithm of a system's own mean deviation, which no common move of it changes."""
        if clouds.shape[1] < _FEWEST_FOR_A_WIDTH:
            return np.zeros((len(clouds), clouds.shape[-1]))
        deviations = np.abs(clouds - np.median(clouds, axis=1, keepdims=True))
        cap = _CAP * np.quantile(deviations, 0.9, axis=1, keepdims=True)
        return np.log(np.minimum(deviations, cap).mean(axis=1) + self.floor[time])

    def __call__(self, frames: Frames) -> Array:
        """(systems, times, runs, features)."""
        rows = [[self.of(run, time) for run in frame] for time, frame in enumerate(frames)]
        return np.moveaxis(np.array(rows), 2, 0)
