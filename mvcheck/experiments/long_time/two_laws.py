"""Two joint laws side by side: their distance, where they differ most, and pictures of both."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.experiments.figures import line
from mvcheck.experiments.setup import Setup
from mvcheck.results.records import Figure
from mvcheck.stats.densities import density_map
from mvcheck.stats.distances import LEVELS
from mvcheck.stats.joint import Sliced, max_sliced

_POINT_LIKE = 0.1  # lengths: a narrower law is measured against this spread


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
        unit = np.maximum(theirs.std(axis=(0, 1)), _POINT_LIKE * length)
        axes = {k: curve / unit[k] for k, curve in (exact_axes or {}).items()}
        clouds = own / unit, theirs / unit
        return cls(setup, labels, clouds, unit, max_sliced(*clouds, axes))

    @property
    def dimension(self) -> int:
        return self.unit.size

    @property
    def worst_components(self) -> Array:
        """The one along which the laws differ most, or the two of that diagonal."""
        return np.flatnonzero(self.sliced.directions[self.sliced.worst])

    @property
    def names(self) -> list[str]:
        names = list(self.setup.model.definition.state)
        if circles := self.setup.scales.circles:
            for k in circles.components:
                names.append(f"cos({names[k]})")
                names[k] = f"sin({names[k]})"
        return names

    @property
    def direction(self) -> str:
        names = [self.names[k] for k in self.worst_components]
        is_difference = self.sliced.directions[self.sliced.worst].min() < 0
        return " - ".join(names) if is_difference else " + ".join(names)

    def figures(self, tolerance: float) -> list[Figure]:
        """Both laws along the worst direction and, beyond the tolerance, in its plane too."""
        figures = [self._along_worst_direction()]
        if self.sliced.distance.value > tolerance and self.dimension > 1:
            figures += self._in_worst_plane()
        return figures

    def _along_worst_direction(self) -> Figure:
        if len(self.worst_components) == 1:
            (k,) = self.worst_components
            scale, shift = self.unit[k], self.setup.scales.origin[k]
            axis = self.direction
        else:
            scale, shift = 1.0, 0.0
            axis = f"{self.direction}, each in units of its spread"
        series = [
            line(label, shift + scale * curves[:, self.sliced.worst], LEVELS)
            for label, curves in zip(self.labels, self.sliced.curves, strict=True)
        ]
        title = f"Long-run laws along {self.direction}, where they differ most"
        return Figure(title=title, xlabel=axis, ylabel="ECDF", series=series)

    def _in_worst_plane(self) -> list[Figure]:
        pair = self.worst_components
        if len(pair) == 1:
            first_other = 1 if pair[0] == 0 else 0
            pair = np.append(pair, first_other)
        points = [
            (c * self.unit + self.setup.scales.origin)[..., pair].reshape(-1, 2)
            for c in self.clouds
        ]
        ends = np.quantile(np.concatenate(points), [0.002, 0.998], axis=0)
        axes = [
            np.linspace(low - spread / 2, high + spread / 2, 41)
            for low, high, spread in zip(*ends, self.unit[pair], strict=True)
        ]
        names = [self.names[k] for k in pair]
        return [
            density_map(f"Joint law of {label}", cloud, axes, names)
            for label, cloud in zip(self.labels, points, strict=True)
        ]
