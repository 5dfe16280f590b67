"""From a point where an inequality fails in the limit to numbers that one can check by hand."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mvcheck.analysis.assumptions.inequalities import Bound, Inequality, Terms
from mvcheck.analysis.assumptions.search import Search, Space
from mvcheck.analysis.assumptions.slopes import Sample
from mvcheck.arrays import Array

_DIGITS = (1, 2, 3, 4, 6, 9, 15)


@dataclass(frozen=True)
class Counterexample:
    """One state and law, or two, at which `inequality` fails with `bound`, beyond rounding."""

    inequality: Inequality
    bound: Bound
    first: Sample
    second: Sample | None = None

    @property
    def terms(self) -> Terms:
        if self.second is None:
            return self.inequality.terms(self.first, self.bound)
        return self.inequality.between(self.first, self.second)

    @property
    def left(self) -> float:
        return float(self.terms.drift[0] + self.bound.weight * self.terms.factors[0, 0])

    @property
    def right(self) -> float:
        return float(-self.terms.factors[0, 1:] @ self.bound[1:])


def confirm(
    search: Search, inequality: Inequality, bound: Bound, suspects: Sample
) -> Counterexample | None:
    """The first suspect whose failure shows in values of f and g, with no derivative trusted."""
    for k in range(min(len(suspects), 4)):
        point = suspects[k : k + 1]
        # A thorough search is for a reader, who should get round numbers.
        simple = [_simplest(search, inequality, bound, point)] if search.thorough else []
        for candidate in [*simple, point]:
            if not inequality.on_pairs:
                return Counterexample(inequality, bound, candidate)
            if (second := _partner(search, inequality, bound, candidate)) is not None:
                return Counterexample(inequality, bound, candidate, second)
    return None


def _partner(search: Search, inequality: Inequality, bound: Bound, point: Sample) -> Sample | None:
    """A second point, a round step from the first in the worst direction."""
    space = search.space
    direction = inequality.terms(point, bound).direction
    assert direction is not None
    move = direction.reshape(point.points.shape[1:]).copy()
    move[1:] /= np.sqrt(point.weights[0])[:, None]
    move /= np.abs(move).max() or 1.0
    top = np.ceil(np.log10(np.abs(point.points).max() + space.unit))
    steps = np.outer(10 ** (top - np.arange(1.0, 19)), [1, -1]).reshape(-1, 1, 1)
    moves = np.concatenate([steps * m for m in (*(move.round(n) for n in (0, 1, 2, 4)), move)])
    points = _rounded(point.points + moves, 15)
    points = points[_allowed(space, points) & (points != point.points).any(axis=(1, 2))]
    firsts = point[np.zeros(len(points), dtype=int)]
    seconds = space.at(points, firsts.weights)
    excess = inequality.between(firsts, seconds).excess(bound)
    if not excess.max(initial=0.0) > search.tolerance:
        return None
    k = int(np.argmax(excess > max(search.tolerance, excess.max() / 4)))
    return seconds[k : k + 1]


def _simplest(search: Search, inequality: Inequality, bound: Bound, point: Sample) -> Sample:
    """Shrink and round the point for as long as it keeps a fair part of its failure."""
    enough = min(0.02, inequality.terms(point, bound).excess(bound)[0] / 3)
    for _ in range(30):
        points, weights = map(np.array, zip(*_simpler(point), strict=True))
        keep = _allowed(search.space, points)
        options = search.space.usable(_rounded(points[keep], 12), weights[keep])
        options = options[inequality.terms(options, bound).excess(bound) > enough]
        costs = _cost(point + options, search.space)
        if (best := int(np.argmin(costs))) == 0:
            break
        point = options[best - 1 : best]
    return point


def _simpler(point: Sample) -> Iterator[tuple[Array, Array]]:
    points, weights = point.points[0], point.weights[0]
    rows, d = points.shape
    equal = np.full_like(weights, 1 / len(weights))
    yield points, equal
    for row in range(rows):
        yield np.vstack([points[:1], np.tile(points[row], (rows - 1, 1))]), equal
    row_of, column_of = np.indices(points.shape)
    parts = [row_of >= 0, row_of > 0, *(row_of == k for k in range(rows))]
    parts += [column_of == k for k in range(min(d, 8))]
    parts += [
        (column_of == k) & side for k in range(min(d, 8)) for side in (row_of == 0, row_of > 0)
    ]
    for part in parts:
        for factor in (0.0, 1e-4, 1e-2, 0.1, 0.5):
            yield np.where(part, points * factor, points), weights
        for digits in _DIGITS[:-1]:
            yield np.where(part, _rounded(points, digits), points), weights


def _cost(sample: Sample, space: Space) -> Array:
    """Roughly, how much there is to write down."""
    points = sample.points
    digits = np.count_nonzero([_rounded(points, n) != points for n in _DIGITS[:-1]], axis=0)
    orders = np.abs(np.log10(np.where(points == 0, 1.0, np.abs(points) / space.length)))
    written = np.where(points != 0, 1, 0)
    of_numbers = (0.1 * digits + orders + written).sum(axis=(1, 2))
    further_atoms = np.count_nonzero((points[:, 1:] != points[:, 1:2]).any(axis=2), axis=1)
    weights_written = np.where(np.ptp(sample.weights, axis=1) > 0, 1, 0)
    return of_numbers + 20 * (further_atoms + weights_written)


def _rounded(values: Array, digits: int) -> Array:
    return np.array([float(f"{v:.{digits}g}") for v in values.flat]).reshape(values.shape)


def _allowed(space: Space, points: Array) -> Array:
    return np.asarray(space.bounds.contain(points).all(axis=(1, 2)))
