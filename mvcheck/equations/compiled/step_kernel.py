"""A pair kernel that depends only on the order of two numbers, so that its sums cost a sort."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.compiled.separation import step_sides
from mvcheck.equations.evaluation import Tape
from mvcheck.equations.expression import Expression, State, with_states
from mvcheck.jit import kernel


@dataclass(frozen=True)
class StepKernel:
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
