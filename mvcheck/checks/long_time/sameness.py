"""Whether two joint laws are the same: the claims, where they differ, and pictures of both."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.figures import line
from mvcheck.checks.setup import Setup
from mvcheck.results.records import Figure
from mvcheck.stats.densities import density_map
from mvcheck.stats.distances import LEVELS
from mvcheck.stats.joint import Sliced, excess_transport, max_sliced
from mvcheck.stats.verdict import Measurement

_SAME_LAW = 0.1  # of a component's spread: about the least that shows in a histogram
POINT_LIKE = 0.1  # lengths: a narrower law is measured against this spread
_LEFT_OF_START = 0.02  # of the spread, after the burn-in
# Exact transport on small subsamples is a blunt cross-check, whose noise grows with its floor.
_TRANSPORT, _OF_FLOOR = 0.1, 0.5
_MOST_TRANSPORTED = 8  # dimensions


@dataclass(frozen=True)
class TwoLaws:
    """Clouds (systems, particles, d) in units of the second law's spread in each component."""

    setup: Setup
    labels: tuple[str, str]
    clouds: tuple[Array, Array]
    unit: Array
    sliced: Sliced

    @classmethod
    def of(
        cls,
        setup: Setup,
        labels: tuple[str, str],
        own: Array,
        theirs: Array,
        exact_axes: dict[int, Array] | None = None,
    ) -> "TwoLaws":
        length = np.array(setup.scales.of_coordinates(setup.scales.length))
        unit = np.maximum(theirs.std(axis=(0, 1)), POINT_LIKE * length)
        axes = {k: curve / unit[k] for k, curve in (exact_axes or {}).items()}
        clouds = own / unit, theirs / unit
        return cls(setup, labels, clouds, unit, max_sliced(*clouds, axes))

    @property
    def closeness(self) -> float:
        return self.setup.tolerance(_SAME_LAW) + _LEFT_OF_START

    @property
    def names(self) -> list[str]:
        names, circles = list(self.setup.model.definition.state), self.setup.scales.circles
        for k in circles.components if circles else ():
            names.append(f"cos({names[k]})")
            names[k] = f"sin({names[k]})"
        return names

    @property
    def direction(self) -> str:
        weights = self.sliced.directions[self.sliced.worst]
        first, *second = (self.names[k] for k in np.flatnonzero(weights))
        return f"{first} {'-' if weights.min() < 0 else '+'} {second[0]}" if second else first

    def claim(self, name: str, meaning: str, most: float | None = None) -> Measurement:
        return Measurement(
            name,
            self.sliced.distance,
            most=most or self.closeness,
            detail=f"the largest over {self.unit.size**2} directions, in units of the components' "
            f"spreads. Sampling alone gives about {self.sliced.floor:.1g}",
            meaning=f"{meaning} They differ most along {self.direction}, by "
            f"{self.sliced.distance.value:.2g} of the spread.{self._correlations()}",
            asymptotic=True,
        )

    def _correlations(self) -> str:
        pair = np.flatnonzero(self.sliced.directions[self.sliced.worst])
        if len(pair) < 2:
            return ""
        own, theirs = (np.corrcoef(c[..., pair].reshape(-1, 2).T)[0, 1] for c in self.clouds)
        return (
            f" The correlation of {self.names[pair[0]]} and {self.names[pair[1]]} is "
            f"{round(own, 2) + 0.0:g} for {self.labels[0]}, "
            f"and {round(theirs, 2) + 0.0:g} for {self.labels[1]}."
        )

    def transport_claims(self) -> list[Measurement]:
        if not 1 < self.unit.size <= _MOST_TRANSPORTED:
            return []
        excess, floor = excess_transport(*self.clouds)
        return [
            Measurement(
                "exact transport cost above its floor",
                excess,
                most=_TRANSPORT * self.unit.size + _OF_FLOOR * floor,
                detail=f"W2^2 between subsamples, less the {floor:.2g} that equal laws give",
                meaning=f"The laws of {self.labels[0]} and of {self.labels[1]} differ in a way "
                "that no axis or diagonal shows.",
                asymptotic=True,
            )
        ]

    def figures(self, in_full: bool) -> list[Figure]:
        """Both laws along the worst direction and, `in_full`, in the plane that holds it."""
        weights = self.sliced.directions[self.sliced.worst]
        pair = np.flatnonzero(weights)
        centre = np.zeros(self.unit.size)
        centre[: len(self.setup.scales.centre)] = self.setup.scales.centre
        centre[self.setup.scales.circles.index if self.setup.scales.circles else []] = 0.0
        scale, shift = (self.unit[pair[0]], centre[pair[0]]) if len(pair) == 1 else (1.0, 0.0)
        series = [
            line(label, shift + scale * curves[:, self.sliced.worst], LEVELS)
            for label, curves in zip(self.labels, self.sliced.curves, strict=True)
        ]
        axis = self.direction + ", each in units of its spread" * (len(pair) > 1)
        title = f"Long-run laws along {self.direction}, where they differ most"
        figures = [Figure(title=title, xlabel=axis, ylabel="ECDF", series=series)]
        if in_full and self.unit.size > 1:
            pair = pair if len(pair) > 1 else np.array([pair[0], int(pair[0] == 0)])
            points = [(c * self.unit + centre)[..., pair].reshape(-1, 2) for c in self.clouds]
            ends = np.quantile(np.concatenate(points), [0.002, 0.998], axis=0)
            axes = [
                np.linspace(low - u / 2, high + u / 2, 41)
                for low, high, u in zip(*ends, self.unit[pair], strict=True)
            ]
            names = [self.names[k] for k in pair]
            figures += [
                density_map(f"Joint law of {label}", cloud, axes, names)
                for label, cloud in zip(self.labels, points, strict=True)
            ]
        return figures
