"""The average of a pair kernel that does not separate: by series where one fits, else directly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.compiled import chebyshev, squares
from mvcheck.equations.compiled.loader import load_kernel, rows
from mvcheck.equations.compiled.separation import is_bivariate, step_sides
from mvcheck.equations.compiled.sources import pair_sum_source
from mvcheck.equations.evaluation import Tape, evaluate
from mvcheck.equations.expression import Apply, Average, Expression, State, free_states, with_states
from mvcheck.jit import kernel

FEW_PAIRS = 8 * 8  # up to here the direct sum is the quicker
MANY_PAIRS = 200 * 200  # from here a long series, or setting outliers apart, pays


@dataclass(frozen=True)
class StepKernel:
    """A pair kernel that depends only on the order of two numbers, so that its sums cost a sort."""

    sides: Tape  # a(x) and b(x')
    values: Array  # of the kernel, where b is below, at and above a

    def sums(self, x: Array, law: Array, weights: Array, t: float) -> Array:
        sides = self.sides(x, law, t)
        own = np.ascontiguousarray(sides[..., 0])
        other = np.ascontiguousarray((sides if law is x else self.sides(law, law, t))[..., 1])
        sums = np.empty(own.shape)
        orders = np.argsort(own, axis=1), np.argsort(other, axis=1)
        _merged_sums(own, other, *orders, weights, self.values, sums)
        return sums


def step_kernel(pair: Expression) -> StepKernel | None:
    if (found := step_sides(pair)) is None:
        return None
    own, other, values = found
    return StepKernel(Tape([own, with_states(other, lambda s: State(s.index))]), np.array(values))


@kernel()
def _merged_sums(
    own: Array,
    other: Array,
    rising: Array,
    order: Array,
    weights: Array,
    values: Array,
    sums: Array,
) -> None:
    n = other.shape[1]
    for s in range(len(own)):
        total = weights[s].sum()
        below = up_to = 0.0  # the weight of the others below own[s, i], and up to it
        j = k = 0  # and their numbers
        for i in rising[s]:
            while j < n and other[s, order[s, j]] < own[s, i]:
                below += weights[s, order[s, j]]
                j += 1
            while k < n and other[s, order[s, k]] <= own[s, i]:
                up_to += weights[s, order[s, k]]
                k += 1
            sums[s, i] = (
                values[0] * below + values[1] * (up_to - below) + values[2] * (total - up_to)
            )


class PairField:
    """Arrays are x (S, M, d), law (S, N, d) and weights (S, N)."""

    def __init__(self, pair: Expression, dimension: int) -> None:
        self.pair, self._dimension = pair, dimension
        self._step = step_kernel(pair)
        self.has_series = is_bivariate(pair) and self._step is None
        components = {"other" if s.primed else "own": s.index for s in free_states(pair)}
        self.own, self.other = components["own"], components["other"]
        # The series of a function of x - x' serves wherever the cloud is.
        self.is_convolution = _shifts_cancel(pair)
        self._series = lru_cache(maxsize=1024)(self._fit)

    def sums(self, x: Array, law: Array, weights: Array, t: float, split: bool = True) -> Array:
        """The sum over j of weights[j] * pair(x[i], law[j]), (S, M)."""
        pairs = x.shape[1] * law.shape[1]
        if self._step is not None and pairs > FEW_PAIRS:
            return self._step.sums(x, law, weights, t)
        if not self.has_series or pairs <= FEW_PAIRS:
            return self._direct(x, law, weights, t)
        own = other = x[..., self.own].copy()
        if law is not x or self.own != self.other:
            other = law[..., self.other].copy()
        keys = np.empty(len(x), dtype=np.int64)
        sums = np.empty(own.shape)
        squares.choose_squares(own, other, keys)
        for key in set(keys.tolist()):
            systems = (keys == key).nonzero()[0]
            series = self.series_for(key, pairs >= MANY_PAIRS)
            if series is not None:
                chebyshev.series_sums(own, other, weights, key, series, systems, sums)
            elif split and pairs >= MANY_PAIRS:
                for s in systems:
                    sums[s] = self._bulk_and_outliers(x[s], law[s], weights[s])
            else:
                sums[systems] = self._direct(x[systems], law[systems], weights[systems])
        return sums

    def _bulk_and_outliers(self, x: Array, law: Array, weights: Array) -> Array:
        """One system: the series within the bulk, and direct sums for the particles far from it."""
        other = law[:, self.other]
        with np.errstate(invalid="ignore"):
            middle = np.sort(other)[len(other) // 2]
            reach = 8 * np.sort(np.abs(other - middle))[len(other) // 2]
            near = np.abs(x[:, self.own] - middle) <= reach
            bulk = np.abs(other - middle) <= reach
        if not (near.any() and bulk.any()):
            return self._direct(x[None], law[None], weights[None])[0]
        sums = np.empty(len(x))
        inner = x[near][None]
        sums[near] = self.sums(inner, law[bulk][None], weights[bulk][None], 0.0, split=False)[0]
        if not bulk.all():
            sums[near] += self._direct(inner, law[~bulk][None], weights[~bulk][None])[0]
        if not near.all():
            sums[~near] = self._direct(x[~near][None], law[None], weights[None])[0]
        return sums

    def _direct(self, x: Array, law: Array, weights: Array, t: float = 0.0) -> Array:
        sums = np.empty(x.shape[:2])
        count = float(max(x.shape[1], law.shape[1]))
        self._pair_sum(rows(x), rows(law), weights, sums, float(t), count)
        return sums

    @cached_property
    def _pair_sum(self) -> Callable[..., None]:
        return load_kernel(pair_sum_source(self._dimension, self.pair), "pair_sum")

    def series_for(self, key: int, is_large: bool) -> Array | None:
        most = chebyshev.MOST_TERMS // (1 if is_large else 2)
        if key == squares.NO_SQUARE:
            return None
        return self._series(squares.centred(key) if self.is_convolution else key, most)

    def _fit(self, key: int, most: int) -> Array | None:
        return chebyshev.fit_series(self._on_grid, key, most)

    def _on_grid(self, points: Array) -> Array:
        """The kernel at every pair of points."""
        grid = np.empty((len(points), len(points), 2))
        grid[..., 0], grid[..., 1] = points[:, None], points
        on_plane = with_states(self.pair, lambda state: State(1) if state.primed else State(0))
        return evaluate(on_plane, grid)


_pair_field = cache(PairField)  # programs with a kernel in common share its series


def split_field(average: Average, dimension: int) -> tuple[Expression, PairField]:
    """The weight of x', and the kernel."""
    assert isinstance(average.body, Apply)
    weight, pair = average.body.arguments
    return weight, _pair_field(pair, dimension)


def _shifts_cancel(expression: Expression) -> bool:
    """Whether states occur only as differences of two."""
    if not isinstance(expression, Apply):
        return not isinstance(expression, State)
    if expression.operation == "subtract" and all(
        isinstance(a, State) for a in expression.arguments
    ):
        return True
    return all(map(_shifts_cancel, expression.arguments))
