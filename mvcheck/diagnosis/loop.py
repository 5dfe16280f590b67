"""Where one call parts from single steps, how often, and whether it miscounts them."""

import math

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency.long_calls import LongCalls, PathFault
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.errors import SchemeError
from mvcheck.experiments.loop.comparison import Comparison, loop_of
from mvcheck.experiments.loop.faulty_loops import (
    Miscount,
    steps_in_a_long_call,
    steps_in_a_short_call,
)
from mvcheck.experiments.loop.lengths import PIECE, bisected, bracket
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import counted

_SHORT_CALLS = (3, 6)  # steps. A wrong count adds the same to both, and a wrong drift does not
_SAME_COUNT = 0.15  # steps
_LIKE_THE_FIRST = 0.05  # of the first gap, for a later one. What a memory leaves is less
_FARTHEST = 3  # times the longest call, up to which a second and a third difference are sought
_LATER = 10  # times the first difference's step, likewise


def explain(failure: Failure[Setup]) -> Explanation:
    setup, meaning = failure.setup, failure.claims[0].meaning
    found: LongCalls | None = failure.findings
    if found is None or found.by_path is None or (fault := found.fault) is None:
        return Explanation()
    sentences = [meaning, *_advice(fault, setup.model)]
    if fault.kind == "at a step" or (fault.kind == "does not vanish" and fault.step > PIECE):
        sentences.insert(0, setup.simulator.call(_at_the_step, fault, found.by_path.longest))
    return Explanation(sentences)


def _advice(fault: PathFault, model: Model) -> list[str]:
    if fault.kind == "at a step":
        return []
    if fault.kind == "at a time":
        return ["Look at what the loop does at set times, such as saving."]
    if fault.kind == "accumulates" and model.definition.circles is not None:
        return ["Look for states that are left unwrapped, where a formula needs them in the box."]
    return ["Look at what the loop carries along and a new call resets, such as the time or law."]


def miscounted_steps(probe: Probe) -> Miscount | None:
    """For a solver whose drift is wrong: whether every call is off by the same number of steps."""
    if not probe.scheme.runs_own_loop or not probe.rms(probe.f):
        return None
    surplus = []
    for asked in _SHORT_CALLS:
        call = Probe(probe.model, probe.scheme, probe.seed, probe.size, particles=4, span=asked)
        try:
            surplus.append(steps_in_a_short_call(call, call.fine_step(), draws=64).mean() - asked)
        except SchemeError:
            return None
    whole = round(surplus[0]) if np.isfinite(surplus).all() else 0
    if not whole or np.abs(np.subtract(surplus, whole)).max() > _SAME_COUNT:
        return None
    return Miscount(_SHORT_CALLS[-1], _SHORT_CALLS[-1] + whole)


def describe_miscount(miscount: Miscount) -> str:
    asked, taken = miscount
    return (
        f"The loop takes {counted(abs(taken - asked), 'step')} too "
        f"{'many' if taken > asked else 'few'}: asked for {asked} steps, it takes {taken}."
    )


def _at_the_step(model: Model, scheme: Scheme, seed: int, fault: PathFault, longest: int) -> str:
    step = fault.step
    probe = Probe(model, scheme, seed, 1.0)
    loop = loop_of(model, probe, fault.driving)
    seen = Comparison(loop, fault.dt, fault.small_noise, euler=fault.euler)
    if math.isinf(seen.gap(step)):
        return _breakdown(seen, step)
    if (taken := steps_in_a_long_call(seen, step)) is not None and taken != step:
        return (
            f"{describe_miscount(Miscount(step, taken))} Look at how it splits the steps into "
            "blocks, and at the remainder."
        )
    where = f"The loop goes wrong at step {step}{_recurrence(seen, step, longest)}."
    if fault.kind != "at a step":
        return where
    return f"{where} {_without_noise(Comparison(loop_of(model, probe, 'zero'), seen.dt), step)}"


def _breakdown(seen: Comparison, step: int) -> str:
    try:
        seen.in_one_call(step)
    except SchemeError as error:
        return f"A call of {step} steps fails, though the same steps run in short calls. {error}"
    return (
        f"A call of {step} steps overflows or gives NaN, though the same steps stay finite in "
        "short calls."
    )


def _recurrence(seen: Comparison, step: int, longest: int) -> str:
    """As the end of the clause "It goes wrong at step n"."""
    if seen.loop.spreads_noise:  # its short calls cannot be resumed at just any step
        return ""
    least = _LIKE_THE_FIRST * min(seen.gap(step), seen.amplitude)

    def differs(steps: int) -> bool:
        return seen.gap(steps) > max(seen.tolerance(steps), least)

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


def _without_noise(noiseless: Comparison, step: int) -> str:
    if not noiseless.differs(step):
        return "Without noise it does not, so look at the draws of that step."
    if noiseless.gap(step) > math.sqrt(noiseless.dt / noiseless.loop.probe.scales.time):
        return (
            f"The state jumps there by {noiseless.gap(step):.2g} of the law's size, even without "
            "noise. Look for whatever saves, resets or rescales it."
        )
    return "It does so without noise too."
