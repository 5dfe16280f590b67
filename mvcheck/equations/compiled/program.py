"""Formulas compiled to one function of the particles and their law."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.calculus import ONE
from mvcheck.equations.compiled.emitter import Block, Slots
from mvcheck.equations.compiled.loader import load_kernel, rows
from mvcheck.equations.compiled.pair_field import PairField
from mvcheck.equations.compiled.separation import separate
from mvcheck.equations.compiled.sources import pointwise_source, values
from mvcheck.equations.expression import Apply, Average, Expression, State, with_states

_NO_FIELDS = np.empty((0, 0, 0))
_pair_field = cache(PairField)  # programs with a kernel in common share its series


class Program:
    def __init__(self, block: Block, outputs: Sequence[str | None]) -> None:
        self._width = len(outputs)
        self._allocate = np.empty if all(outputs) else np.zeros
        self._kernel = load_kernel(pointwise_source(block, outputs), "pointwise")
        self._fields = [_weighted_field(field, block.dimension) for field in block.slots.fields]

    @classmethod
    def of(cls, expressions: Sequence[Expression], dimension: int) -> "Program":
        block = Block(dimension, Slots())
        return cls(block, values(block, [separate(expression) for expression in expressions]))

    def __call__(self, x: Array, law: Array, t: float, dw: Array | None = None) -> Array:
        """(..., M, outputs). The leading axes of the arguments are broadcast."""
        dw = x if dw is None else dw
        if not x.shape[:-2] == law.shape[:-2] == dw.shape[:-2]:
            leading = np.broadcast_shapes(x.shape[:-2], law.shape[:-2], dw.shape[:-2])
            x, law, dw = (np.broadcast_to(a, leading + a.shape[-2:]) for a in (x, law, dw))
        out = self._allocate((*x.shape[:-1], self._width))
        if out.size == 0 or law.size == 0:
            return out + np.nan
        states = rows(x)
        laws = states if law is x else rows(law)
        increments = states if dw is x else rows(dw)
        count = float(max(x.shape[-2], law.shape[-2]))
        fields = self._pair_averages(x, law, t) if self._fields else _NO_FIELDS
        self._kernel(
            states, laws, increments, fields, out.reshape(len(states), -1), float(t), count
        )
        return out

    def _pair_averages(self, x: Array, law: Array, t: float) -> Array:
        if x.ndim != 3:
            x, law = x.reshape(-1, *x.shape[-2:]), law.reshape(-1, *law.shape[-2:])
        averages = np.empty((len(self._fields), *x.shape[:2]))
        for k, (weight, field) in enumerate(self._fields):
            weights = np.ones(law.shape[:2]) if weight is None else weight(law, law, t)[..., 0]
            np.divide(field.sums(x, law, weights, t), law.shape[1], out=averages[k])
        return averages


def _weighted_field(average: Average, dimension: int) -> tuple[Program | None, PairField]:
    assert isinstance(average.body, Apply)
    weight, pair = average.body.arguments
    field = _pair_field(pair, dimension)
    if weight == ONE:
        return None, field
    return Program.of([with_states(weight, lambda state: State(state.index))], dimension), field
