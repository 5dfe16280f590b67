"""Which other single steps a call follows: another number of them, or some with a frozen value."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.calling import overflowed
from mvcheck.arrays import Array
from mvcheck.experiments.loop.comparison import Comparison, Euler, Frozen, Loop, NoReference
from mvcheck.experiments.one_step.probe import Probe

_COPIES, _SYSTEMS = 8, 64  # of each cloud in a system, and systems, for code that is judged in law
_WHOLE = 0.05  # of a step's move: how well a count of steps must account for a gap
_MOST_TIMES = 10  # as many steps as were asked for, up to which a count is tried


def _in_steps(move: Array, one_step: Array) -> Array:
    """The least-squares multiple of `one_step`, for each leading index of `move`."""
    return np.tensordot(move, one_step, one_step.ndim) / np.vdot(one_step, one_step)


def steps_in_a_short_call(probe: Probe, dt: float, draws: int) -> Array:
    """How many of Euler's steps a call of `probe.span` drifts, for each draw of a random method.

    It needs no control of the noise, and no single step that is right.
    """
    return probe.span * _in_steps(probe.read(dt, draws).drifts, probe.f)


def steps_in_a_long_call(seen: Comparison, asked: int) -> int | None:
    """The number of its own single steps that end where a call does without noise, if any."""
    noiseless = Comparison(replace(seen.loop, driving="zero"), seen.dt)
    if math.isinf(noiseless.gap(asked)):
        return None
    state, expected = noiseless.in_one_call(asked), noiseless.in_single_steps(asked)
    one_step = noiseless.in_single_steps(asked + 1) - expected
    resolution = _WHOLE * seen.loop.probe.rms(one_step)
    if not resolution > noiseless.tolerance(asked):
        return None
    taken = asked + round(float(_in_steps(state - expected, one_step)))
    if not 0 <= taken <= _MOST_TIMES * asked:
        return None
    return (
        taken if noiseless.distance(state, noiseless.in_single_steps(taken)) < resolution else None
    )


class Distances(NamedTuple):
    """In lengths, between a call, Euler's loop, and Euler's loop with a frozen quantity."""

    call_to_euler: float
    call_to_frozen: float
    frozen_to_euler: float
    samples: float  # the particles in each mean. It is infinite if paths were compared


def distances_to_frozen_loops(
    probe: Probe, span: float, steps: int, quantities: tuple[Frozen, ...]
) -> dict[Frozen, Distances]:
    """Over the time `span`, for each quantity whose loop stays finite. The code may raise."""
    scales, by_path = probe.scales, bool(probe.scheme.claims.strong_order)
    start = probe.x if by_path else np.tile(probe.x, (_SYSTEMS // 2, _COPIES, 1))
    samples = math.inf if by_path else start[::2, :, 0].size
    loop, dt = Loop(probe.model, probe, start, "path"), span / steps * (1 if by_path else 2)

    def observed(state: Array) -> Array:
        """The paths or, in law, the mean of each of the two clouds."""
        places = scales.coordinates(state) / scales.of_coordinates(scales.length)
        return places if by_path else places.reshape(-1, 2, *places.shape[1:]).mean(axis=(0, 2))

    def by_euler(frozen: Frozen | None) -> Array:
        comparison = Comparison(loop, dt, euler=Euler(frozen, stays_in_domain=True))
        return observed(comparison.in_single_steps(steps))

    if overflowed(state := Comparison(loop, dt).in_one_call(steps)):
        return {}
    call, euler = observed(state), by_euler(None)
    found = {}
    for quantity in quantities:
        with suppress(NoReference):
            frozen = by_euler(quantity)
            gaps = np.abs([call - euler, call - frozen, frozen - euler]).reshape(3, -1).max(axis=1)
            found[quantity] = Distances._make([*gaps.tolist(), samples])
    return found
