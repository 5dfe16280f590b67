"""The interval in which a scalar diffusion ends up.

A gate is a point where the noise vanishes or the formulas stop being defined. It can be crossed
only in the direction of the drift, so an invariant law lies between two gates that point inwards.
"""

import math
from typing import NamedTuple

import numpy as np

from mvcheck.analysis.exact.scalar import Cloud, ScalarEquation, Uncertified
from mvcheck.arrays import Array

REACH = 1e8  # in lengths: how far out the formulas are looked at
_ZOOMS = 14
_ZOOM_POINTS = 33
_VANISHED = 1e-6  # a minimum of the variance this far below its surroundings is a zero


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
