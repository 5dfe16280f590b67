"""Formulas compiled to one function of the particles and their law."""

from collections.abc import Sequence

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.calculus import ONE
from mvcheck.equations.compiled.emitter import Block, Slots
from mvcheck.equations.compiled.loader import load_kernel, rows
from mvcheck.equations.compiled.pair_field import split_field
from mvcheck.equations.compiled.separation import separate
from mvcheck.equations.compiled.sources import pointwise_source, values
from mvcheck.equations.expression import Average, Expression, State, with_states

_NO_FIELDS = np.empty((0, 0, 0))


class Program:
    def __init__(self, block: Block, outputs: Sequence[str | None]) -> None:
        self._width = len(outputs)
        self._allocate = np.empty if all(outputs) else np.zeros
        self._kernel = load_kernel(pointwise_source(block, outputs), "pointwise")
        self._fields = PairAverages(block.slots.fields, block.dimension)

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
        fields = self._fields(x, law, t)
        self._kernel(
            states, laws, increments, fields, out.reshape(len(states), -1), float(t), count
        )
        return out


class PairAverages:
    """The values of pair kernels at each particle: (kernels, systems, M)."""

    def __init__(self, averages: Sequence[Average], dimension: int) -> None:
        parts = [split_field(average, dimension) for average in averages]
        self.fields = [field for _, field in parts]
        self._weights = [
            None
            if weight == ONE
            else Program.of([with_states(weight, lambda state: State(state.index))], dimension)
            for weight, _ in parts
        ]

    def __call__(self, x: Array, law: Array, t: float) -> Array:
        if not self.fields:
            return _NO_FIELDS
        if x.ndim != 3:
            x, law = x.reshape(-1, *x.shape[-2:]), law.reshape(-1, *law.shape[-2:])
        averages = np.empty((len(self.fields), *x.shape[:2]))
        for k, (weight, field) in enumerate(zip(self._weights, self.fields, strict=True)):
            weights = np.ones(law.shape[:2]) if weight is None else weight(law, law, t)[..., 0]
            np.divide(field.sums(x, law, weights, t), law.shape[1], out=averages[k])
        return averages
