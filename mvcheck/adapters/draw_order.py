"""Showing that a large run of a solver takes its draws otherwise than small runs do.

A run that does not follow the fed path is a fault, until one of these causes is shown.
"""

import math

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model

_SPAN = 2.0**-16  # of the unit of time, for the whole run
_PUSH = 1 / 8  # of the run's usual noise. The coefficients stand still over such a move
_ASTRAY = 0.005  # of a push, if a part of it goes elsewhere
_CLEARER = 4.0  # times what a push of all the draws misses, where their order cannot matter


def other_order(model: Model, scheme: Scheme, steps: int, particles: int) -> str:
    """The cause, as it goes on from "since ...". Empty if none is shown."""
    assert isinstance(scheme.step, Solver)
    if (wiring := scheme.step.wiring) is None:
        return ""
    scales, shape = model.analysis.scales, (1, steps, particles, model.noise_dimension)
    x = scales.place(np.random.default_rng(0).uniform(0.3, 1.3, (1, particles, model.dimension)))
    dt = scales.time * _SPAN / steps
    increment = _PUSH * math.sqrt(dt / steps)

    def move(dw: Array) -> tuple[Array, int, int]:
        draws = wiring.draws(dw, dt, np.random.default_rng(0))[0]
        call = Caller(scheme, model, np.random.default_rng(0))
        state, drawn = call.on_draws(x, dt, dw, draws)
        return state - x, drawn, len(draws)

    def missed(pushed: Array) -> float:
        """The share of the push that does not arrive where it was meant to."""
        dw = np.broadcast_to(increment * pushed, shape)
        meant = model.noise(x, dw.sum(axis=1)) / scales.length
        arrived = (move(dw)[0] - calm) / scales.length
        return float(np.linalg.norm(arrived - meant) / np.linalg.norm(meant))

    run = f"a run of {steps} steps with M = {particles}"
    try:
        calm, drawn, expected = move(np.zeros(shape))
        if drawn > expected:
            return f"it takes {drawn} draws in {run}, where small runs point to {expected}"
        if drawn < expected:  # then some are used twice, or some steps have none
            return ""
        if not np.abs(calm / scales.length).max() < math.sqrt(_SPAN):  # it jumps with no noise
            return ""
        of_all = missed(np.ones(shape[2:]))
        for column in wiring.columns:
            one = np.zeros(shape[2:])
            one[slice(None) if column in model.definition.common_noise else -1, column] = 1.0
            if missed(one) > _ASTRAY + _CLEARER * of_all:
                return (
                    f"it draws in another order in {run}: draws that would drive one particle's "
                    "Brownian motion in a small run were seen to drive others"
                )
    except SchemeError:
        return ""
    return ""
