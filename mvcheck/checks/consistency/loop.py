"""One call of n steps equals n single steps.

Three comparisons are made, the cheapest first: with Euler's steps in which the law or the time is
frozen; with Euler's steps, for their number; and with the code's own single steps.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.adapters.runs.times import whole_steps
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.check import Evidence, no_faults
from mvcheck.checks.consistency.inputs import last_start
from mvcheck.checks.consistency.long_calls import LongCalls, PathFault, try_long_calls
from mvcheck.checks.consistency.long_variances import resolution_remarks, variance_claims
from mvcheck.errors import InputError, SchemeError
from mvcheck.experiments.loop.comparison import Frozen, NoReference
from mvcheck.experiments.loop.faulty_loops import (
    Distances,
    distances_to_frozen_loops,
    steps_in_a_short_call,
)
from mvcheck.experiments.loop.lengths import Limits, length_beyond
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import Sizes
from mvcheck.experiments.sizing import pace
from mvcheck.models.model import Model
from mvcheck.notation import listed, show_share, show_step
from mvcheck.stats.verdict import Measurement

_STEPS = 256  # over a quarter of the unit of time; and four times as many over the horizon
_NEARER = 4.0  # times nearer to a frozen loop than to Euler's: freezing explains 3/4 of the gap
_DISTINCT = 1e-3  # lengths: about the step, and so the gap between sound methods of order 1
_DRAWS = 32  # of a random method, for a count of its steps


def stale_quantities(setup: Setup) -> Evidence:
    """Code that carries something from step to step must renew the law and the time."""
    if not setup.scheme.remembers:
        return Evidence([])
    meaning = ""
    if (frozen := setup.simulator.call(_frozen_quantity)) == "law":
        meaning = "The law is computed once, at the start of the loop, and never again."
    elif frozen:
        meaning = (
            f"The clock stands still: every step of the loop takes the {frozen} at the loop's "
            "start."
        )
    claim = no_faults(
        "quantities that the loop does not update",
        frozen is not None,
        meaning,
        detail="the law or the time, over a call of many steps",
    )
    return Evidence([claim])


def _frozen_quantity(model: Model, scheme: Scheme, seed: int) -> Frozen | None:
    probe, horizon = Probe(model, scheme, seed, 1.0), model.analysis.horizon
    if not probe.is_defined:
        return None
    # The law moves fastest at first, and the coefficients need time to change.
    frozen = _follows(probe, horizon.unit / 4, _STEPS, ("law",))
    if frozen or model.definition.is_autonomous:
        return frozen
    return _follows(probe, horizon.time, 4 * _STEPS, ("coefficients", "drift", "diffusion"))


def _follows(probe: Probe, span: float, steps: int, suspects: tuple[Frozen, ...]) -> Frozen | None:
    with suppress(SchemeError, NoReference):  # left to the longer runs
        found = distances_to_frozen_loops(probe, span, steps, suspects)
        return next((frozen for frozen in found if _is_frozen(found[frozen])), None)
    return None


def _is_frozen(found: Distances) -> bool:
    """The two loops must differ by more than a method's error, or a mean's sampling error."""
    least = _DISTINCT if math.isinf(found.samples) else DEVIATIONS / math.sqrt(found.samples)
    return found.frozen_to_euler > least and _NEARER * found.call_to_frozen < found.call_to_euler


def measure(setup: Setup) -> Evidence:
    """A solver takes the steps that it is asked for, and each is the step that it takes alone."""
    if not setup.scheme.runs_own_loop:
        return Evidence([])
    count = _count_of_steps(setup)
    if not all(claim.accepts(claim.estimate.value) for claim in count.claims):
        return count
    calls = _long_calls(setup)
    return replace(calls, claims=count.claims + calls.claims, notes=count.notes + calls.notes)


def _count_of_steps(setup: Setup) -> Evidence:
    counts, refused = setup.simulator.call(_counts_where_rounding_matters)
    wrong = [
        f"Asked for {asked} steps of {dt:g}, the loop takes {taken}. T/dt is not a whole number "
        "in floating point: round it, or count the steps."
        for dt, asked, taken in counts
        if taken != asked
    ]
    claim = no_faults(
        "miscounted calls",
        len(wrong),
        meaning=wrong[0] if wrong else "",
        detail=f"of {len(counts)}, in which (n dt) / dt rounds to another number than n",
    )
    calls = listed(f"{steps} steps of {dt:g}" for dt, steps in refused)
    notes = [f"Not covered, since the scheme raises an error: {calls}."] if refused else []
    return Evidence([claim] if counts else [], notes=notes)


def _counts_where_rounding_matters(
    model: Model, scheme: Scheme, seed: int
) -> tuple[list[tuple[float, int, int]], list[tuple[float, int]]]:
    """Each dt with the steps asked for and taken; and each dt and number that is refused."""
    probe, counts, refused = Probe(model, scheme, seed, 1.0), [], []
    for dt, steps in _rounded_calls(probe) if probe.is_defined else ():
        call = Probe(probe.model, scheme, seed, probe.size, particles=2, span=steps)
        try:
            counts.append((dt, steps, steps + _surplus(call, dt)))
        except Overflow:
            raise
        except (SchemeError, InputError):
            refused.append((dt, steps))
    return counts, refused


def _rounded_calls(probe: Probe) -> list[tuple[float, int]]:
    """A dt and an n for which (n dt) / dt rounds below n, and another for which it rounds above."""
    scale = 10.0 ** math.floor(math.log10(4 * probe.fine_step()) + 1)
    calls = [(float(f"{k * scale / 10:.2g}"), n) for n in range(2, 16) for k in range(10, 100)]
    below = [(dt, n) for dt, n in calls if n * dt / dt < n]
    above = [(dt, n) for dt, n in calls if n * dt / dt > n]
    return below[:1] + above[:1]


def _surplus(call: Probe, dt: float) -> int:
    """The steps beyond those at the nearest power of two; 0 within half a step and chance."""
    if not np.vdot(call.f, call.f):
        return 0
    rounded = steps_in_a_short_call(call, dt, _DRAWS)
    exact = steps_in_a_short_call(call, 2.0 ** round(math.log2(dt)), _DRAWS)
    surplus, error = rounded.mean() - exact.mean(), rounded.std() / math.sqrt(len(rounded))
    return 0 if abs(surplus) < 0.5 + DEVIATIONS * error else round(surplus)


def _long_calls(setup: Setup) -> Evidence:
    until = last_start(setup) or setup.horizon
    if setup.model.definition.is_autonomous:
        until = math.inf
    own = whole_steps(setup.horizon, setup.given_run.dt) if setup.given_run.dt else 0
    # A verdict on the user's run alone needs no call that is far longer.
    needed = length_beyond(own if own and setup.scope == "run" else math.inf)
    microseconds = pace(setup, needed)
    limits = Limits(microseconds * 1e-6, own, needed)
    unit = 2.0 ** math.floor(math.log2(setup.time))  # so that no count depends on rounding
    found = setup.simulator.call(try_long_calls, unit, until, limits)
    if not found.longest:
        return Evidence([], unseen=["calls of many steps against single steps"])
    claims = [_path_claim(found)] if found.by_path else []
    claims += variance_claims(found.in_law) if found.in_law else []
    return Evidence(
        claims,
        sizes={"longest call": found.longest},
        notes=_notes(found),
        remarks=_remarks(found),
        sizing=Sizes(pace=microseconds),
        findings=found,
    )


def _path_claim(found: LongCalls) -> Measurement:
    return no_faults(
        "faults of a long call",
        found.fault is not None,
        meaning=_meaning(found.fault) if found.fault else "",
        detail=f"one call of up to {found.longest} steps, against calls of one step",
    )


def _meaning(fault: PathFault) -> str:
    step, dt, end = fault.step, show_step(fault.dt), fault.length * fault.dt
    if fault.kind == "at a step":
        return f"One call of {step} steps is not {step} calls of one step, on the same noise."
    if fault.kind == "at a time":
        return (
            f"The loop goes wrong at t = {step * fault.dt:.3g}, whatever dt is: with dt = {dt}, "
            f"one call of {step} steps is not {step} calls of one step, on the same noise."
        )
    if fault.kind == "accumulates":
        return (
            f"A long call goes wrong as time goes by: with dt = {dt}, it parts from single steps "
            f"on the same noise at step {step}. By t = {end:.3g} its drift is off by "
            f"{show_share(fault.drift_error)}, and a smaller dt does not mend that."
        )
    assert fault.gap is not None
    return (
        "One long call differs from single steps on the same noise, by a gap that is not seen to "
        f"vanish with dt: at t = {end:.2g} it is {fault.gap.fine:.2g} of the law's size after "
        f"{fault.length} steps, and {fault.gap.coarse:.2g} after {fault.gap.coarse_steps}."
    )


def _notes(found: LongCalls) -> list[str]:
    notes = []
    if found.by_path and found.by_path.has_memory:
        notes.append("One call differs from single steps, by a gap that vanishes with dt.")
    if found.by_path and found.by_path.is_random:
        notes.append("The method is random, so a long call was allowed the gap that chance gives.")
    return notes


def _remarks(found: LongCalls) -> list[str]:
    remarks = []
    if cause := found.why_not_by_path:
        remarks.append(f"Long calls could not be given the Brownian path, since {cause}.")
    if found.in_law and not found.by_path:
        remarks += resolution_remarks(found.in_law)
    return remarks
