"""What the test of long calls claims, and what it says of itself."""

import math

from mvcheck.adapters.runs.times import whole_steps
from mvcheck.checks.check import Evidence
from mvcheck.checks.whole_loop.in_law import InLaw, Variance
from mvcheck.checks.whole_loop.lengths import Limits, microseconds_a_step, pace_within
from mvcheck.checks.whole_loop.measurement import WholeLoop, measure_whole_loop
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import Sizes
from mvcheck.notation import show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import STRICT, Measurement

_NOT_COMPARED = "calls of many steps against single steps"


def whole_loop_evidence(setup: Setup, until: float) -> Evidence:
    """`until` is the last time at which an equation that depends on it may be solved."""
    if setup.model.definition.is_autonomous:
        until = math.inf
    unit = 2.0 ** math.floor(math.log2(setup.time))
    pace = setup.given_sizes.pace or pace_within(
        setup.budget, setup.simulator.pilot(microseconds_a_step)
    )
    own = whole_steps(setup.horizon, setup.given_run.dt) if setup.given_run.dt else 0
    limits = Limits(pace * 1e-6, own, is_own_enough=own > 0 and setup.scope == "run")
    found = setup.simulator.call(measure_whole_loop, unit, until, limits)
    if not found.longest:
        return Evidence([], unseen=[_NOT_COMPARED])
    claims = _path_claim(found)
    if found.in_law:
        claims += _call_claim(found.in_law) + _step_claim(found.in_law)
    sizes = {"longest call": found.longest}
    return Evidence(
        claims,
        sizes={**sizes},
        notes=_notes(found),
        remarks=_remarks(found),
        sizing=Sizes(pace=pace),
    )


def _path_claim(found: WholeLoop) -> list[Measurement]:
    if found.by_path is None:
        return []
    return [
        Measurement(
            "faults of a long call",
            Estimate.exact(1 if found.by_path.fault else 0),
            most=0,
            detail=f"one call of up to {found.longest} steps, against calls of one step",
            meaning=found.by_path.fault,
        )
    ]


def _call_claim(found: InLaw) -> list[Measurement]:
    if not found.calls:
        return []
    call = _most_telling(found.calls)
    meaning = (
        f"A call of {call.steps} steps spreads the particles with {call.ratio:.3g} times the "
        "variance that it should, though a short call is right. Look for draws that are used "
        "again, steps that are miscounted, and whatever resets the state."
    )
    return [_variance_claim("variance of a long call", call, len(found.calls), meaning)]


def _step_claim(found: InLaw) -> list[Measurement]:
    if not found.steps:
        return []
    step = _most_telling(found.steps)
    later = [other.steps for other in found.steps if other.surprise > 1 and other is not step]
    again = f", and again at step {later[0]}" if later else ""
    meaning = (
        f"The loop goes wrong at step {step.steps} or the next{again}: these two steps add "
        f"{step.ratio:.2g} times the variance that two others do."
    )
    return [_variance_claim("variance of a round step", step, len(found.steps), meaning)]


def _most_telling(variances: list[Variance]) -> Variance:
    """The first that is off; or else the nearest to it."""
    off = (variance for variance in variances if variance.surprise > 1)
    return next(off, max(variances, key=lambda variance: variance.surprise))


def _variance_claim(name: str, variance: Variance, comparisons: int, meaning: str) -> Measurement:
    return Measurement(
        name,
        variance.estimate(comparisons),
        sound=(1 - variance.slack, 1 + variance.slack),
        detail=f"divided by what it should be, at {variance.steps} steps",
        meaning=meaning,
    )


def _notes(found: WholeLoop) -> list[str]:
    notes = []
    if found.by_path and found.by_path.has_memory:
        notes.append("One call differs from single steps, by a gap that vanishes with dt.")
    if found.by_path and found.is_random:
        notes.append("The method is random, so a long call was allowed the gap that chance gives.")
    return notes


def _remarks(found: WholeLoop) -> list[str]:
    remarks = []
    if found.unfed:
        remarks.append(f"Long calls could not be fed the Brownian path, since {found.unfed}.")
    if found.by_path is None and found.in_law and found.in_law.calls:
        shortest, *_, longest = found.in_law.calls * 2
        remarks.append(
            "Long calls were compared with short ones by their variance alone. A slip in it of "
            f"under {_unseen(shortest)} would go unseen at {shortest.steps} steps, and of under "
            f"{_unseen(longest)} at {longest.steps}."
        )
    return remarks


def _unseen(variance: Variance) -> str:
    low, _ = variance.estimate().bounds(STRICT)
    return show_share((1 + variance.slack) * variance.ratio / low - 1 if low else 0.0)
