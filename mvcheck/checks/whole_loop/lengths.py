"""Which numbers of steps are tried, and finding the first that goes wrong."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model

# Steps in a short call. It is prime, so that no block of the solver's own keeps step with it.
PIECE = 61
# Blocks go wrong where there is a remainder, or where there is none. The round lengths are
# multiples of the usual sizes of a block.
_USUAL = (100, 137, 256, 700, 1000, 1537, 2891, 4096, 6000, 10_000)
# The longest calls, each with the seconds that it may take. Slow code pays as much more for every
# other check, so only the slowest is cut short. Each leaves over half a block of 100 or 1000.
_LONGEST = {57_891: 2.5, 37_891: 4.0, 17_891: 6.0, 7891: 6.0, 2891: 8.0, 789: 8.0}
_SHORTEST = 189
_AMPLE_BUDGET = 120.0  # seconds. All the calls together take five or six times the longest
_GROWING, _GROWING_SECONDS = 6000, 60.0
_TIMINGS = 12  # the least of them counts, so that a busy machine does not shorten the calls
_TIMING_SECONDS = 0.5
_TIMED_STEP, _TIMED_PARTICLES = 2.0**-16, 16
_SLOWEST = 999_999  # microseconds, which is all that --sizes takes
_UNINTERRUPTED, _FEW_STEPS = 2e-3, 9  # a busy machine interrupts every call of more seconds

Call = Callable[[int], object]


@dataclass(frozen=True)
class Limits:
    """On the length of a call."""

    pace: float  # seconds a step
    own: int = 0  # the steps of the user's run, if it is given
    is_own_enough: bool = False  # the verdict is about that run alone


def _seconds(call: Call, steps: int) -> float:
    began = time.perf_counter()
    with suppress(SchemeError):  # which is for the comparison to report
        call(steps)
    return time.perf_counter() - began


def microseconds_a_step(model: Model, scheme: Scheme, seed: int) -> int:
    """Without what the call itself costs."""
    rng, dt = np.random.default_rng(seed), _TIMED_STEP * model.analysis.scales.time
    x = model.analysis.scales.place(rng.uniform(-1, 1, (1, _TIMED_PARTICLES, model.dimension)))
    dw = np.sqrt(dt) * model.definition.normals(rng, (1, PIECE, _TIMED_PARTICLES))

    def call(steps: int) -> None:
        with np.errstate(all="ignore"):
            Caller(scheme, model, rng).advance(x, dt, dw[:, :steps])

    steps = PIECE if _least_seconds(call, PIECE) < _UNINTERRUPTED else _FEW_STEPS
    short = _least_seconds(call, steps)
    seconds = max(short - _least_seconds(call, 1), short / steps) / (steps - 1)
    return min(math.ceil(1e6 * seconds), _SLOWEST)


def pace_within(budget: float | None, pace: int) -> int:
    """On a short budget a step counts for more, so that the long calls take a part of it."""
    if budget is None or budget >= _AMPLE_BUDGET:
        return pace
    return min(math.ceil(pace * _AMPLE_BUDGET / budget), _SLOWEST)


def _least_seconds(call: Call, steps: int) -> float:
    timings: list[float] = []
    while len(timings) < 2 or (len(timings) < _TIMINGS and sum(timings) < _TIMING_SECONDS):
        timings.append(_seconds(call, steps))
    return min(timings)


def longest_call(call: Call, limits: Limits, share: float = 1.0) -> int:
    """The most steps that the code's speed allows in a `share` of the usual time, if needed."""
    pace = limits.pace
    enough = [n for n in _LONGEST if limits.is_own_enough and n > limits.own]
    needed = min(enough, default=math.inf)
    fitting = [n for n, seconds in _LONGEST.items() if n <= needed and n * pace <= share * seconds]
    if fitting and fitting[0] > _GROWING:
        # Code that copies its whole history at each step pays for the square of the steps.
        paid = _seconds(call, _GROWING) - _GROWING * pace
        fitting = [n for n in fitting if paid * (n / _GROWING) ** 2 <= _GROWING_SECONDS]
    return max(fitting, default=_SHORTEST)


def lengths_up_to(longest: int, own: int = 0) -> list[int]:
    """Every length of a short call comes first, since the longer calls are held against those."""
    lengths = sorted({*range(2, PIECE + 1), *_USUAL, own})
    return [*(n for n in lengths if 1 < n < longest), longest]


def bracket(
    is_wrong: Callable[[int], bool], lengths: Iterable[int], right: int = 1
) -> tuple[int, int] | None:
    """The first of the lengths that is wrong, after the last one that is right."""
    for length in lengths:
        if is_wrong(length):
            return right, length
        right = length
    return None


def bisected(is_wrong: Callable[[int], bool], right: int, wrong: int) -> int:
    """A length that is wrong, where one step fewer is right."""
    while wrong - right > 1:
        middle = (right + wrong) // 2
        right, wrong = (right, middle) if is_wrong(middle) else (middle, wrong)
    return wrong
