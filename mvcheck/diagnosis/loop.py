"""Where one call parts from single steps, and whether it miscounts them."""

import math

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency.long_calls import LongCalls, PathFault
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.errors import SchemeError
from mvcheck.experiments.loop.comparison import Comparison, loop_of
from mvcheck.experiments.loop.faulty_loops import (
    steps_in_a_long_call,
    steps_in_a_short_call,
)
from mvcheck.experiments.loop.lengths import PIECE
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import counted

_SHORT_CALLS = (3, 6)  # steps. A wrong count adds the same to both, and a wrong drift does not
_SAME_COUNT = 0.15  # steps


def explain(failure: Failure[Setup]) -> Explanation:
    setup, meaning = failure.setup, failure.claims[0].meaning
    found: LongCalls | None = failure.findings
    if found is None or (fault := found.fault) is None:
        return Explanation()
    sentences = [meaning, *_advice(fault, setup.model)]
    if fault.kind == "at a step" or (fault.kind == "does not vanish" and fault.step > PIECE):
        sentences.insert(0, setup.simulator.call(_at_the_step, fault))
    return Explanation(sentences)


def _advice(fault: PathFault, model: Model) -> list[str]:
    if fault.kind == "at a step":
        return []
    if fault.kind == "at a time":
        return ["Look at what the loop does at set times, such as saving."]
    if fault.kind == "accumulates" and model.definition.circles is not None:
        return ["Look for states that are left unwrapped, where a formula needs them in the box."]
    return ["Look at what the loop carries along and a new call resets, such as the time or law."]


def miscount(model: Model, scheme: Scheme, seed: int) -> str | None:
    """For a solver whose drift is wrong: whether every call is off by the same number of steps."""
    probe = Probe(model, scheme, seed, 1.0)
    if not scheme.runs_own_loop or not probe.rms(probe.f):
        return None
    surplus = []
    for asked in _SHORT_CALLS:
        call = Probe(probe.model, scheme, seed, probe.size, particles=4, span=asked)
        try:
            surplus.append(steps_in_a_short_call(call, call.fine_step(), draws=64).mean() - asked)
        except SchemeError:
            return None
    whole = round(surplus[0]) if np.isfinite(surplus).all() else 0
    if not whole or np.abs(np.subtract(surplus, whole)).max() > _SAME_COUNT:
        return None
    return _miscounted(_SHORT_CALLS[-1], _SHORT_CALLS[-1] + whole)


def _miscounted(asked: int, taken: int) -> str:
    return (
        f"The loop takes {counted(abs(taken - asked), 'step')} too "
        f"{'many' if taken > asked else 'few'}: asked for {asked} steps, it takes {taken}."
    )


def _at_the_step(model: Model, scheme: Scheme, seed: int, fault: PathFault) -> str:
    step = fault.step
    probe = Probe(model, scheme, seed, 1.0)
    loop = loop_of(model, probe, fault.driving)
    seen = Comparison(loop, fault.dt, fault.small_noise, euler=fault.euler)
    if math.isinf(seen.gap(step)):
        return _breakdown(seen, step)
    if (taken := steps_in_a_long_call(seen, step)) is not None and taken != step:
        return (
            f"{_miscounted(step, taken)} Look at how it splits the steps into "
            "blocks, and at the remainder."
        )
    where = f"The loop goes wrong at step {step}."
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


def _without_noise(noiseless: Comparison, step: int) -> str:
    if not noiseless.differs(step):
        return "Without noise it does not, so look at the draws of that step."
    if noiseless.gap(step) > math.sqrt(noiseless.dt / noiseless.loop.probe.scales.time):
        return (
            f"The state jumps there by {noiseless.gap(step):.2g} of the law's size, even without "
            "noise. Look for whatever saves, resets or rescales it."
        )
    return "It does so without noise too."
