"""Jumps, cusps and poles, which no derivative at a sampled point would show."""

import numpy as np

from mvcheck.analysis.assumptions.counterexample import Counterexample
from mvcheck.analysis.assumptions.inequalities import Bound, Inequality
from mvcheck.analysis.assumptions.slopes import Sample
from mvcheck.analysis.assumptions.space import Space
from mvcheck.arrays import Array

_CELLS = 8
_DEPTHS = (7, 11, 15)  # each level of the zoom is a quarter as wide as the one before
_GROWTH = 1.5

Zoom = list[tuple[Sample, Sample]]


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
