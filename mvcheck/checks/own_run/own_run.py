"""One uncut run from the initial law is right, and stays finite."""

import math
from dataclasses import replace

from mvcheck.adapters.calling import Overflow
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.own_run.by_path import path_evidence
from mvcheck.checks.own_run.explosion import Danger, find_danger
from mvcheck.checks.own_run.in_law import law_evidence
from mvcheck.checks.own_run.shape import (
    WIDTHS,
    Shape,
    given_shape,
    is_usual_length,
    late_shape,
    long_shape,
    widest,
)
from mvcheck.checks.own_run.uncut import can_be_fed, noise_bytes
from mvcheck.checks.own_run.wide import wide_claims
from mvcheck.experiments.effort import Undecidable
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import Sizes
from mvcheck.misses import explaining
from mvcheck.notation import counted
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement, any_fails

_SAFE = 0.01  # the chance of an explosion that a run may have
_USUAL_PARTICLES, _USUAL_HORIZONS = 1000, 10  # of the run that stands in for one that is not given


def measure(setup: Setup) -> Evidence:
    return _given_run(setup) if setup.given_run else _long_and_wide(setup)


def _given_run(setup: Setup) -> Evidence:
    shape = given_shape(setup)
    danger = find_danger(setup, shape)
    run, overflows = Evidence([]), []
    with explaining(lambda: any_fails(_safety_claim(danger))):
        try:
            run = _run_evidence(setup, shape, is_given=True)
        except Overflow as overflow:
            overflows = [_overflow_claim(overflow)]
    # Its wide run shows what feeding, or one path's tolerance, could hide.
    wide: list[Measurement] = []
    with explaining(lambda: any_fails([*run.claims, *overflows, *_safety_claim(danger)])):
        wide = wide_claims(setup, shape.particles, is_given=True)
    return Evidence(
        [*wide, *run.claims, *overflows, *_safety_claim(danger)],
        run.figures,
        {"dt": shape.dt, "M": shape.particles, "steps": shape.steps},
        remarks=run.remarks,
        danger=_told(danger, wide + run.claims),
        step_that_would_do=None if any_fails(wide) else run.step_that_would_do,
    )


def _long_and_wide(setup: Setup) -> Evidence:
    shape = long_shape(setup)
    particles, refusal = setup.given_sizes.widest, ""
    if not particles:
        particles, refusal = setup.simulator.pilot(widest)
    long = _run_evidence(setup, shape, is_given=False)
    if (late := late_shape(setup, shape)) and not any_fails(long.claims):
        long = _with_late_run(setup, long, late)

    usual_dt = 10.0 ** round(math.log10(setup.scales.time / 100))
    usual_steps = round(_USUAL_HORIZONS * setup.scales.time / usual_dt)
    wide: list[Measurement] = []
    danger = None
    with explaining(lambda: any_fails(long.claims)):
        wide = wide_claims(setup, particles, is_given=False) if particles else []
    with explaining(lambda: any_fails(long.claims + wide)):
        danger = find_danger(setup, Shape(usual_dt, _USUAL_PARTICLES, usual_steps))

    sizes = Sizes()
    if not is_usual_length(setup.scheme, shape.steps):
        sizes = replace(sizes, longest=shape.steps)
    if particles < WIDTHS[-1] and not refusal:
        sizes = replace(sizes, widest=particles)
    return Evidence(
        [*wide, *long.claims],
        long.figures,
        {"long run": str(shape), "wide run": counted(particles, "particle")},
        long.remarks,
        remarks=[f"No wider run could be made. {refusal}"] if refusal else [],
        unseen=long.unseen,
        danger=_told(danger, wide + long.claims),
        sizing=sizes,
    )


def _with_late_run(setup: Setup, long: Evidence, shape: Shape) -> Evidence:
    try:
        late = _run_evidence(setup, shape, is_given=False)
    except Undecidable:  # the equation itself may not last so long
        return replace(long, unseen=[f"times after t = {setup.horizon:g}"])
    claims = [replace(claim, name=f"late run: {claim.name}") for claim in late.claims]
    return replace(long, claims=[*long.claims, *claims], remarks=[*long.remarks, *late.remarks])


def _run_evidence(setup: Setup, shape: Shape, is_given: bool) -> Evidence:
    """By path if the noise can be fed, and in law otherwise."""
    fits = can_be_fed(setup.model, setup.scheme, shape)
    if not fits and not setup.scheme.draws_its_own_noise:
        raise Undecidable(
            f"The increments of this run, which the solver takes at once, are "
            f"{noise_bytes(setup.model, shape) / 1e9:,.1f} GB, and do not fit in memory. Give a "
            "shorter --horizon."
        )
    if setup.strong_order and fits:
        return path_evidence(setup, shape)
    found = law_evidence(setup, shape, is_given)
    if not fits:
        found.remarks.append("It is judged in law, since its increments would not fit in memory.")
    return found


def _told(danger: Danger | None, claims: list[Measurement]) -> str:
    """Where it is safe is worth telling only of code that is otherwise right."""
    return "" if danger is None or any_fails(claims) else danger.sentence


def _overflow_claim(overflow: Overflow) -> Measurement:
    return Measurement("runs that overflow", Estimate.exact(1), most=0, meaning=str(overflow))


def _safety_claim(danger: Danger | None) -> list[Measurement]:
    if danger is None:
        return []
    claim = Measurement(
        "chance of an explosion",
        Estimate.exact(danger.chance),
        most=_SAFE,
        detail="roughly, that some particle of the run gets to where the code explodes",
        meaning=f"The run is not safe. {danger.sentence} Take a smaller step, or truncate.",
    )
    return [claim]


CHECK = Check(
    id="own-run",
    title="One uncut run is right, and stays finite",
    theorem="",
    statement="A run from the initial law, made in one call, errs no more than a sound method does "
    "at its step. With the code's own generators, its increments are the equation's.",
    measure=measure,
    over_horizon=True,
    simulates=False,
)
