"""Assumptions 1 to 4, on which the theorems for a finite horizon rest.

`zoom_in` looks for jumps, cusps and poles, which no derivative at a sampled point would show.
"""

import math
from functools import cached_property

import numpy as np

from mvcheck.analysis.assumptions.constants import (
    Conclusion,
    Violation,
    round_down,
    round_up,
    some_constant,
)
from mvcheck.analysis.assumptions.counterexample import Counterexample
from mvcheck.analysis.assumptions.inequalities import (
    Bound,
    Growth,
    Inequality,
    LawLipschitz,
    Monotonicity,
    StateLipschitz,
    steepest,
)
from mvcheck.analysis.assumptions.search import Search, Space
from mvcheck.analysis.assumptions.slopes import Sample
from mvcheck.arrays import Array

LARGEST_P = 64.0  # stands for "any", as with additive noise
LARGEST_ALPHA = 100.0

_OWN, _LAW, _BOTH = Bound(own=1), Bound(law=1), Bound(own=1, law=1)
_CELLS = 8
_DEPTHS = (7, 11, 15)  # each level of the zoom is a quarter as wide as the one before
_GROWTH = 1.5

Zoom = list[tuple[Sample, Sample]]


class FiniteTime:
    """Each assumption is searched for when it is first asked for."""

    def __init__(self, search: Search) -> None:
        self.search, self.space = search, search.space
        self.floor = 10 / self.space.scales.time
        law = 1.0 if self.space.field.uses_law else 0.0
        self._growth_unit = Bound(own=1, law=law, constant=self.space.unit**2)

    @cached_property
    def _zooms(self) -> list[Zoom]:
        count = self.search.brood * self.search.effort // 2
        zooms = [zoom_in(self.space, count, move_law=False)]
        if self.space.field.uses_law:
            zooms.append(zoom_in(self.space, count, move_law=True))
        return zooms

    @cached_property
    def local_lipschitz(self) -> Conclusion:
        """Assumption 1."""
        local = StateLipschitz(radius=10 * self.space.unit)
        if rough := blow_up(self._zooms[0], local, Bound(), _OWN):
            return Conclusion({}, Violation.ROUGH_IN_STATE, rough)
        if not self.space.field.uses_law:
            return Conclusion({"K": 0.0})
        if rough := blow_up(self._zooms[1], LawLipschitz(), Bound(), _LAW):
            return Conclusion({}, Violation.ROUGH_IN_LAW, rough)
        least, against = some_constant(self.search, LawLipschitz(), Bound(), _LAW, self.floor)
        if against:
            return Conclusion({}, Violation.STEEP_IN_LAW, against)
        if against := some_constant(self.search, local, Bound(), _OWN, self.floor)[1]:
            return Conclusion({}, Violation.STEEPENED_BY_LAW, against)
        return Conclusion({"K": least})

    def rough_at(self, p0: float) -> list[Counterexample]:
        """Against Assumption 2: a jump of f outwards, or a g that is not locally Lipschitz."""
        found = (blow_up(zoom, Monotonicity(), Bound(p0 - 1), _BOTH) for zoom in self._zooms)
        return next(filter(None, found), [])

    def against_p0(self, p0: float) -> list[Counterexample]:
        if rough := self.rough_at(p0):
            return rough
        start = Bound(weight=p0 - 1)
        return some_constant(self.search, Monotonicity(), start, _BOTH, self.floor)[1]

    def against_p(self, p: float) -> list[Counterexample]:
        start = Bound(weight=p - 1)
        return some_constant(self.search, Growth(), start, self._growth_unit, self.floor)[1]

    def against_alpha(self, alpha: float) -> list[Counterexample]:
        if not self.local_lipschitz.holds:
            return self.local_lipschitz.counterexamples
        inequality = StateLipschitz(alpha, self.space.unit)
        return some_constant(self.search, inequality, Bound(), _OWN, self.floor / 100)[1]

    @cached_property
    def monotonicity(self) -> Conclusion:
        """Assumption 2."""
        if against := self.against_p0(2):
            return Conclusion({}, Violation.NOT_MONOTONE, against)
        return Conclusion({"p0": self._largest_order(Monotonicity(), _BOTH)})

    @cached_property
    def moment_growth(self) -> Conclusion:
        """Assumption 3."""
        if against := self.against_p(2):
            return Conclusion({}, Violation.MOMENTS_GROW, against)
        return Conclusion({"p": self._largest_order(Growth(), self._growth_unit)})

    def _largest_order(self, inequality: Inequality, unit: Bound) -> float:
        """The largest p or p0: first where the leading terms balance, then down until it holds."""
        search = self.search
        top = Bound(weight=LARGEST_P - 1)
        near = search.least(inequality, Bound(weight=1), unit, search.near) or 0.0
        start = top.moved(unit, 100 * (near + self.floor))
        drop = search.least(inequality, start, Bound(weight=-1), search.far)
        guess = 2.0 if drop is None else round_down(LARGEST_P - drop, 0.01, slack=0.01)
        for share in (1.0, 0.999, 0.98, 0.9, 0.7, 0.4):
            order = round_down(2 + share * (guess - 2), 0.01)
            if order <= 2:
                break
            if not some_constant(search, inequality, Bound(order - 1), unit, self.floor)[1]:
                return order
        return 2.0

    @cached_property
    def polynomial_growth(self) -> Conclusion:
        """Assumption 4."""
        if not (first := self.local_lipschitz).holds:
            return Conclusion({}, first.violation, first.counterexamples)
        search = self.search
        # After an early overflow, only the last stretch tells a power from an exponential.
        inner = search.far**0.5 if search.far > 1e6 else search.far / 2
        outer_points = search.maximise(self._steepness, search.far)
        search.pool += self.space.drawn_in(outer_points, inner)
        inner_points = search.maximise(self._steepness, inner)
        outer_points += self.space.usable(
            inner_points.points * (search.far / inner), inner_points.weights
        )
        outer, inside = (self._steepness(s).max() for s in (outer_points, inner_points))
        slope = math.log((outer + 1e-300) / (inside + 1e-300)) / math.log(search.far / inner)
        guess = min(max(0.0, round_up(slope, 0.05, slack=0.6)), LARGEST_ALPHA)
        if slope > LARGEST_ALPHA:
            return Conclusion({}, Violation.NOT_POLYNOMIAL, self.against_alpha(10.0))
        for alpha in (guess, guess + 0.05, guess + 0.25, guess + 1):
            if not (against := self.against_alpha(alpha)):
                return Conclusion({"alpha": round(alpha, 2)})
        return Conclusion({}, Violation.NOT_POLYNOMIAL, against)

    def _steepness(self, sample: Sample) -> Array:
        return np.asarray(steepest(sample.df[..., : self.space.field.dimension])[0])


def zoom_in(space: Space, count: int, move_law: bool) -> Zoom:
    """Follow random segments to their sharpest bend. Gives their cells at three depths."""
    start, end = (space.draw(count, 30.0)[0] for _ in range(2))
    start, end = (space.bounds.reflected(a) for a in (start, end))
    low, high = np.array(space.bounds.low), np.array(space.bounds.high)
    wall = np.where(end - low <= high - end, low, high)
    edge = space.bounds.bounded & (space.rng.random((count, 1, len(space.length))) < 0.3)
    is_atom = np.arange(start.shape[1]) > 0
    moving = is_atom if move_law else ~is_atom
    end = np.where(moving[:, None], np.where(edge, wall, end), start)
    each = np.arange(count)
    watch_noise = each % 2 == 1
    shares = np.linspace(0, 1, _CELLS + 1)[:, None, None, None]
    pairs = []
    for depth in range(_DEPTHS[-1] + 1):
        nodes = start + shares * (end - start)
        f, g = space.field(nodes[..., :1, :], nodes[..., 1:, :])
        if depth in _DEPTHS:
            sample = space.at(nodes.reshape(-1, *start.shape[1:]))
            pairs.append((sample[:-count], sample[count:]))
        k = _sharpest_bend(f, g, watch_noise)
        # A bend beside a value that is undefined may lie right at the edge of the domain.
        blank = ~np.isfinite(f.sum(axis=(2, 3)) + g.sum(axis=(2, 3, 4)))
        border = blank[:-2] != blank[2:]
        k = np.where(border.any(axis=0), border.argmax(axis=0), k)
        start, end = nodes[k, each], nodes[k + 2, each]
    return pairs


def _sharpest_bend(f: Array, g: Array, watch_noise: Array) -> Array:
    sizes = [
        np.abs(np.diff(values.reshape(*values.shape[:2], -1), 2, axis=0)).sum(axis=2)
        for values in (f, g)
    ]
    size = np.where(watch_noise, sizes[1], sizes[0])
    return np.where(np.isfinite(size), size, -1.0).argmax(axis=0)


def blow_up(zoom: Zoom, inequality: Inequality, start: Bound, unit: Bound) -> list[Counterexample]:
    """Pairs ever closer together that need an ever larger multiple of `unit`; or none."""
    needed, rows = [], []
    for first, second in zoom:
        terms = inequality.between(first, second)
        relief = -(terms.factors @ np.array(unit))
        need = (terms.surplus(start) - terms.error) / np.where(relief > 0, relief, np.inf)
        need = np.where(np.isfinite(need), need, 0.0).reshape(_CELLS, -1)
        needed.append(need.max(axis=0))
        rows.append(
            np.ravel_multi_index((need.argmax(axis=0), np.arange(need.shape[1])), need.shape)
        )
    coarse, middle, fine = needed
    grows = (coarse > 0) & (middle > _GROWTH * coarse) & (fine > _GROWTH * middle)
    if not grows.any():
        return []
    # Of the segments that show it, take the one whose numbers are smallest.
    k = int(np.argmin(np.where(grows, np.abs(zoom[0][0].points[rows[0]]).sum(axis=(1, 2)), np.inf)))
    return [
        Counterexample(inequality, start.moved(unit, level[k] / 2), a[row[[k]]], b[row[[k]]])
        for level, row, (a, b) in zip(needed, rows, zoom, strict=True)
    ]
