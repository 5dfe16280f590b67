"""The search for a number of steps at which one call of a solver parts from single steps."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.draw_order import other_order
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency.vanishing import (
    AtFixedLength,
    LastingGap,
    accumulated_drift_error,
    comes_at_a_set_time,
    lasting_gap,
    opens_with_a_jump,
)
from mvcheck.experiments.loop.comparison import (
    Comparison,
    Driving,
    Euler,
    Loop,
    NoReference,
    loop_of,
)
from mvcheck.experiments.loop.lengths import (
    PIECE,
    Limits,
    bisected,
    bracket,
    lengths_up_to,
)
from mvcheck.experiments.loop.variances import InLaw, compare_in_law
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model

# Of the unit of time. The longest call then lasts under one unit, so that nothing is forgotten.
_SHORT_STEP = 2.0**-16
_UNROUND = 0.93  # so that a clock of too few digits drifts, as it does with dt = 0.01
# A step as users take it, to reach what a loop does at a late time and not at a late step.
_USUAL_STEP, _USUAL_STEPS = 2.0**-7, 4096

Kind = Literal["at a step", "at a time", "does not vanish", "accumulates"]


@dataclass(frozen=True)
class PathFault:
    kind: Kind
    step: int  # at which the call parts from single steps
    length: int  # of the call that showed it
    # These four are enough to set up the comparison again.
    dt: float
    driving: Driving
    small_noise: bool
    euler: Euler | None
    gap: LastingGap | None = None  # if it does not vanish
    drift_error: float = 0.0  # if it accumulates


@dataclass(frozen=True)
class ByPath:
    longest: int  # call that the code's speed allows
    fault: PathFault | None = None
    has_memory: bool = False  # there is a gap, which vanishes with dt
    is_random: bool = False  # beyond its noise, so that a gap was allowed what chance gives


@dataclass(frozen=True)
class LongCalls:
    by_path: ByPath | None = None
    in_law: InLaw | None = None
    why_not_by_path: str = ""  # if short calls follow a given path, and long ones cannot

    @property
    def fault(self) -> PathFault | None:
        return self.by_path.fault if self.by_path else None

    @property
    def longest(self) -> int:
        """Of the calls that were made; 0 if none could be."""
        if self.fault:
            return self.fault.length
        return max((part.longest for part in (self.by_path, self.in_law) if part), default=0)


def try_long_calls(
    model: Model, scheme: Scheme, seed: int, unit: float, until: float, limits: Limits
) -> LongCalls:
    """No call goes beyond the time `until`."""
    probe = Probe(model, scheme, seed, 1.0)
    if not probe.is_defined:
        return LongCalls()
    if not scheme.is_seeded:
        return _without_a_path(loop_of(model, probe, "equal"), unit, until, limits)
    found = LongCalls(_by_path(loop_of(model, probe, "path"), unit, until, limits))
    if not found.fault:
        return found
    # The fault stands, unless the path is shown to have gone to the wrong particles or steps.
    if not (cause := other_order(model, scheme, found.fault.length, probe.x.shape[1])):
        return found
    again = _without_a_path(loop_of(model, probe, "equal"), unit, until, limits)
    return replace(again, why_not_by_path=cause) if again.in_law else again


def _without_a_path(loop: Loop, unit: float, until: float, limits: Limits) -> LongCalls:
    """Equal draws show all but a draw that is used twice, and the variance shows that."""
    probe, by_path = loop.probe, None
    if _draws_can_be_set(loop, unit):
        if _mixes_draws(loop, unit):
            loop = replace(loop, driving="zero")
        by_path = _by_path(loop, unit, until, limits)
        if by_path and by_path.fault:
            return LongCalls(by_path)
    by_step = by_path is None or by_path.is_random
    in_law = compare_in_law(loop.model, probe.scheme, probe.seed, unit, by_step, limits)
    return LongCalls(by_path, in_law)


def _draws_can_be_set(loop: Loop, unit: float) -> bool:
    probe = loop.probe
    call = Caller(probe.scheme, loop.model, np.random.default_rng(probe.seed))
    dw = np.zeros((1, 1, loop.start.shape[1], loop.model.noise_dimension))
    _, drawn = call.on_draws(loop.start, unit * _SHORT_STEP, dw, np.empty(0))
    return drawn > 0 or not probe.g.any()


def _mixes_draws(loop: Loop, unit: float) -> bool:
    """As a Brownian bridge does. Equal draws then do not make equal increments."""
    try:
        return AtFixedLength(loop, unit, 2).lasts(PIECE)
    except NoReference:
        return True


def _by_path(loop: Loop, unit: float, until: float, limits: Limits) -> ByPath | None:
    dt = unit * _SHORT_STEP * (_UNROUND if loop.probe.scheme.claims.is_exact else 1)
    # Single steps of a solver that cannot be told the time are never exact. Euler's steps may be.
    euler = Euler() if not loop.can_restart and loop.driving == "path" else None
    seen = Comparison(loop, dt, euler=euler)
    longest = limits.longest()
    lengths = lengths_up_to(longest, limits.own)
    try:
        if gap_opens := bracket(seen.differs, lengths):
            fault = _fault_in_the_gap(seen, unit, lengths, *gap_opens)
        else:  # as for every one-step method
            usual = Comparison(loop, unit * _USUAL_STEP, euler=euler)
            fault = _fault_at_a_late_time(usual, int(min(longest, _USUAL_STEPS, until / usual.dt)))
        is_random = seen.scatter > loop.rounding(PIECE)
    except NoReference:
        return None
    has_memory = bool(gap_opens) and not fault and loop.can_restart
    return ByPath(longest, fault, has_memory, is_random)


def _fault_in_the_gap(
    seen: Comparison, unit: float, lengths: list[int], agrees: int, differs: int
) -> PathFault | None:
    """A call of `differs` steps is the first of the `lengths` with a gap."""
    # 1. The gap must fall faster than a step's move, at each number of steps,
    scaled = AtFixedLength(seen.loop, unit, differs)
    if lasting := bracket(scaled.lasts, [n for n in lengths if n >= differs], agrees):
        return _fault("at a step", scaled.fine, bisected(scaled.lasts, *lasting), lasting[1])

    # 2. may not open with a jump or at a set time,
    step = bisected(seen.differs, agrees, differs)
    if math.isinf(seen.gap(step)) or opens_with_a_jump(seen, step):
        return _fault("at a step", seen, step, differs)
    if comes_at_a_set_time(seen, step):
        return _fault("at a time", seen, step, differs)

    # 3. and must fall with dt over a set span of time.
    if gap := lasting_gap(seen.loop, seen.dt, lengths[-1], differs):
        return replace(_fault("does not vanish", seen, step, lengths[-1]), gap=gap)
    return None


def _fault_at_a_late_time(seen: Comparison, most: int) -> PathFault | None:
    lengths = [n for n in (most // 16, most // 4, most // 2, most) if n > PIECE]
    with suppress(NoReference):  # the method may be unstable at such a step
        if gap_opens := bracket(seen.differs, lengths):
            step = bisected(seen.differs, *gap_opens)
            if comes_at_a_set_time(seen, step):
                return _fault("at a time", seen, step, gap_opens[1])
            if error := accumulated_drift_error(seen.loop, seen.dt, most):
                return replace(_fault("accumulates", seen, step, most), drift_error=error)
    return None


def _fault(kind: Kind, seen: Comparison, step: int, length: int) -> PathFault:
    return PathFault(kind, step, length, seen.dt, seen.loop.driving, seen.small_noise, seen.euler)
