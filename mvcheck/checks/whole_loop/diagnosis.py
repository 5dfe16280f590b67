"""Saying where one call parts from single steps, and how."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.checks.whole_loop.comparison import Comparison
from mvcheck.checks.whole_loop.lengths import PIECE, bisected, bracket
from mvcheck.errors import SchemeError
from mvcheck.notation import counted

_WHOLE = 0.05  # of a step's drift: how well a count of steps must account for the gap
_FARTHEST = 3  # times the longest call, up to which a second and a third difference are sought
_LATER = 10  # times the first difference's step, likewise


def diagnose(seen: Comparison, step: int, tried: int, longest: int) -> str:
    """`seen` differs at `step` and not one step sooner. It was first found to at `tried`."""
    if math.isinf(seen.gap(step)):
        return _failure(seen, step)
    if miscount := _miscount(seen, sorted({step, tried})):
        return miscount
    return f"{first_difference(seen, step, longest)} {_size(seen, step)}"


def first_difference(seen: Comparison, step: int, longest: int) -> str:
    return (
        f"The loop goes wrong at step {step}{_recurrence(seen, step, longest)}: one call of "
        f"{step} steps is not {step} calls of one step, on the same noise."
    )


def _failure(seen: Comparison, step: int) -> str:
    try:
        seen.in_one_call(step)
    except SchemeError as error:
        return f"A call of {step} steps fails, though the same steps run in short calls. {error}"
    return (
        f"A call of {step} steps overflows or gives NaN, though the same steps stay finite in "
        "short calls."
    )


def _miscount(seen: Comparison, lengths: list[int]) -> str:
    calm = Comparison(replace(seen.bench, feeding="zero"), seen.dt)
    taken = [_steps_taken(calm, asked) for asked in lengths]
    if taken[0] is None:
        return ""
    counts = [
        f"asked for {counted(asked, 'step')}, it takes {count}"
        for asked, count in zip(lengths, taken, strict=True)
        if count is not None
    ]
    return (
        f"The loop miscounts its steps: {'; '.join(counts)}. That is by the distance that it "
        "drifts. Look at how it splits the steps into blocks, and at the remainder."
    )


def _steps_taken(calm: Comparison, asked: int) -> int | None:
    """Another number of single steps that ends where the call does, if there is one."""
    if math.isinf(calm.gap(asked)):
        return None
    state, expected = calm.in_one_call(asked), calm.in_short_calls(asked)
    one_step = calm.in_short_calls(asked + 1) - expected
    if not calm.bench.probe.rms(one_step) * _WHOLE > calm.allowed(asked):
        return None
    taken = asked + round(np.vdot(state - expected, one_step) / np.vdot(one_step, one_step))
    if taken == asked or not 0 <= taken <= _LATER * asked:
        return None
    off = calm.distance(state, calm.in_short_calls(taken))
    return taken if off < _WHOLE * calm.bench.probe.rms(one_step) else None


def _recurrence(seen: Comparison, step: int, longest: int) -> str:
    """As the end of the clause "It goes wrong at step n"."""
    if seen.bench.spreads_noise:  # its short calls cannot be resumed at just any step
        return ""
    least = _WHOLE * min(seen.gap(step), seen.amplitude)  # what a memory leaves is less

    def differs(steps: int) -> bool:
        return seen.gap(steps) > max(seen.allowed(steps), least)

    def next_after(last: int, period: int) -> int | None:
        if math.isinf(seen.gap(last)):
            return None
        seen.resume_from(last, piece=min(step - 1, PIECE))
        near = [last + period + k for k in (-2, -1, 0, 1)]
        lengths = sorted({last + 1, *near, last + 2 * period, _LATER * period})
        within = [n for n in lengths if last < n <= _FARTHEST * longest]
        found = bracket(differs, within, last)
        return bisected(differs, *found) if found else None

    if (second := next_after(step, step)) is None:
        return ""
    third = next_after(second, second - step)
    if third is None or third - second != second - step:
        return f", and again at step {second}"
    if second == step + 1:
        return ", and at the steps that follow"
    return f", and again every {second - step} steps"


def _size(seen: Comparison, step: int) -> str:
    calm = Comparison(replace(seen.bench, feeding="zero"), seen.dt)
    if not calm.differs(step):
        return "Without noise they agree, so look at the draws of that step."
    if calm.gap(step) > math.sqrt(seen.dt / seen.bench.probe.scales.time):
        return (
            f"The state jumps there by {calm.gap(step):.2g} of the law's size, even "
            "without noise. Look for whatever saves, resets or rescales it."
        )
    return "They differ without noise too."
