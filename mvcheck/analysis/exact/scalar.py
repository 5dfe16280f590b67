"""One component's equation, where it involves no other, and the interval in which it ends up.

A gate is a point where the noise vanishes or the formulas stop being defined. It can be crossed
only in the direction of the drift, so an invariant law lies between two gates that point inwards.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.evaluation import evaluate
from mvcheck.equations.expression import (
    Apply,
    Average,
    Equation,
    Expression,
    State,
    apply,
    free_states,
    walk,
)

REACH = 1e8  # in lengths: how far out the formulas are looked at
_ZOOMS = 14
_ZOOM_POINTS = 33
_VANISHED = 1e-6  # a minimum of the variance this far below its surroundings is a zero


class Uncertified(Exception):
    """The computation met something that it cannot vouch for. The message says what."""


class Cloud(NamedTuple):
    """A law as a quadrature rule."""

    points: Array
    weights: Array


@dataclass(frozen=True)
class ScalarEquation:
    drift_formula: Expression
    noise_formulas: tuple[Expression, ...]
    centre: float
    length: float
    positive: bool

    def drift(self, x: Array, law: Cloud) -> Array:
        return _value(self.drift_formula, x, law)

    def variance(self, x: Array, law: Cloud) -> Array:
        """|g|^2, over all the Brownian motions that drive the component."""
        return np.sum([_value(g, x, law) ** 2 for g in self.noise_formulas], axis=0)

    @property
    def averages(self) -> list[Average]:
        formulas = (self.drift_formula, *self.noise_formulas)
        return [node for formula in formulas for node in walk(formula) if isinstance(node, Average)]

    @property
    def has_pair_kernel(self) -> bool:
        return any(map(free_states, self.averages))


def own_formulas(equation: Equation, k: int) -> list[Expression]:
    """The drift and the noise row of component `k`, with that component as `State(0)`."""

    def renumbered(node: Expression) -> Expression:
        if isinstance(node, State):
            if node.index != k:
                raise Uncertified("another component enters the equation")
            return State(0, node.primed)
        if isinstance(node, Apply):
            return Apply(node.operation, tuple(map(renumbered, node.arguments)))
        return Average(*map(renumbered, node.parts)) if isinstance(node, Average) else node

    noise = (
        (apply("sqrt", equation.matrix[k][k]),) if equation.is_covariance else equation.diffusion[k]
    )
    return [renumbered(formula) for formula in (equation.drift[k], *noise)]


def _value(formula: Expression, x: Array, law: Cloud) -> Array:
    return evaluate(formula, x.reshape(-1, 1), law.points[:, None], law.weights).reshape(x.shape)


class Support(NamedTuple):
    low: float
    high: float


def find_gates(equation: ScalarEquation, law: Cloud) -> Array:
    far = math.asinh(REACH)
    x = np.union1d(equation.centre + equation.length * np.sinh(np.linspace(-far, far, 1001)), [0])
    variance = equation.variance(x, law)
    defined = ~np.isnan(variance) & ~np.isnan(equation.drift(x, law))
    live = defined & (variance > 0)
    if not live.any():
        raise Uncertified("there is no noise")
    gates = [x[defined & ~live]]
    if (edges := np.flatnonzero(live[:-1] != live[1:])).size:
        inside = np.where(live[edges], x[edges], x[edges + 1])
        outside = np.where(live[edges], x[edges + 1], x[edges])
        gates.append(_edges(equation, law, inside, outside))
    middle = variance[1:-1]
    dips = np.flatnonzero(live[1:-1] & (middle < variance[:-2]) & (middle <= variance[2:]))
    if dips.size:
        lowest = _minima(equation, law, x[dips], x[dips + 2])
        around = np.maximum(variance[dips], variance[dips + 2])
        gates.append(lowest[equation.variance(lowest, law) <= _VANISHED * around])
    found = np.concatenate(gates)
    found = np.unique(np.where(np.abs(found) < 1e-14 * equation.length, 0.0, found))
    return found[found > 0] if equation.positive else found


def trapping_interval(equation: ScalarEquation, gates: Array, law: Cloud) -> Support:
    low = 0.0 if equation.positive else -math.inf
    high = math.inf
    if gates.size:
        drift = equation.drift(gates, law)
        upward = int((drift > 0).sum())
        if not (drift[upward:] < 0).all():
            raise Uncertified("more than one place can trap the state")
        low, high = gates[:upward].max(initial=low), gates[upward:].min(initial=high)
    return Support(float(low), float(high))


def _edges(equation: ScalarEquation, law: Cloud, inside: Array, outside: Array) -> Array:
    """The last points with defined formulas and noise, on the way from `inside` to `outside`."""
    rows = np.arange(len(inside))
    for _ in range(_ZOOMS):
        x = np.linspace(inside, outside, _ZOOM_POINTS, axis=1)
        live = (equation.variance(x, law) > 0) & ~np.isnan(equation.drift(x, law))
        first_dead = live.argmin(axis=1).clip(1)
        inside, outside = x[rows, first_dead - 1], x[rows, first_dead]
    # The edge itself is taken where the formulas allow it, so that one zero makes one gate.
    usable = ~np.isnan(equation.variance(outside, law) + equation.drift(outside, law))
    return np.where(usable, outside, inside)


def _minima(equation: ScalarEquation, law: Cloud, left: Array, right: Array) -> Array:
    rows = np.arange(len(left))
    for _ in range(_ZOOMS):
        x = np.linspace(left, right, _ZOOM_POINTS, axis=1)
        best = equation.variance(x, law).argmin(axis=1)
        left, right = x[rows, (best - 1).clip(0)], x[rows, (best + 1).clip(max=_ZOOM_POINTS - 1)]
    return x[rows, best]
