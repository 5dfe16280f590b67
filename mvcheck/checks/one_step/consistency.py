"""One step solves the stated equation."""

import math
from functools import partial

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.boundary.claims import boundary_evidence
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.local_error.claims import far_claim, local_error, sampled_claims, speed_claim
from mvcheck.checks.local_error.measurement import LocalError, aged_noise_error
from mvcheck.checks.local_error.sizing import probe_sizes
from mvcheck.checks.local_error.stage_time import stage_time
from mvcheck.checks.local_error.vanishing import STILL
from mvcheck.checks.naming.retrial import SUSPECTED, with_retrial
from mvcheck.checks.naming.unfed import diagnose_unfed
from mvcheck.checks.one_step.awkward_inputs import try_awkward_inputs
from mvcheck.checks.one_step.covariance import NOT_COMMON, covariance_claim, reuse_hint
from mvcheck.checks.one_step.many_steps import LATE_HORIZONS, remembers, stale_quantity
from mvcheck.checks.one_step.replication import crowd_size, replication_claim
from mvcheck.checks.one_step.subsample import subsample_claim
from mvcheck.checks.parameters.claim import at_other_values
from mvcheck.checks.whole_loop.claims import whole_loop_evidence
from mvcheck.deadline import having_seen, in_doubt
from mvcheck.experiments.effort import Undecidable
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.one_step.curves import FAR, NEAR, Curve
from mvcheck.experiments.one_step.probe import PARTICLES, Part, Probe, usual_particles
from mvcheck.experiments.one_step.sampling import variance_ratios
from mvcheck.experiments.setup import Setup
from mvcheck.misses import explaining
from mvcheck.models.model import Model
from mvcheck.notation import listed, show_share, show_steps
from mvcheck.results.records import Cell, Figure, Solved
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import jackknife, largest_mean
from mvcheck.stats.verdict import Measurement, any_fails

_AGE = 10_001
_COARSEST_RESOLUTION = 0.25  # of a randomised scheme's drift
_ROWS, _COPIES = 2048, 16
_STAGE_TOLERANCE = 0.1  # the usual slips give 0 or 1
_READ_FROM = 6  # the point of a curve from which the step's own error is out of the way
_WORTH_TELLING = 1e-3  # a finer resolution limits nobody
_TAMED = 0.5  # of the drift or the noise
_AGED_NOISE = 0.1  # a noise that has run out or wrapped round is off by 1 or more
_VARIANCE_TOLERANCE = 0.01  # a slip of 1 % in the noise is one of 2 % in its variance
_SUM_TOLERANCE = 0.1  # wider, as a system has one sum and many particles
_RIGHT_SO_FAR = "One step has the equation's drift and noise, but not all other inputs were tried."


def measure(setup: Setup) -> Evidence:
    """Decides whether one step solves the equation and, if it does, whether it always does."""
    # A fault at a wall or a seam would mislead every probe that lies near one.
    if (boundary := boundary_evidence(setup)).diagnosis:
        return boundary
    found = local_error(setup)

    # 1. The drift and the noise tend to the equation's, near the law and far from it.
    if setup.strong_order:
        claims = [
            speed_claim(found, "drift", setup.strong_order),
            speed_claim(found, "noise", setup.strong_order),
        ]
    else:
        claims = [speed_claim(found, "drift", setup.claims.weak_order)]
    claims += far_claim(found) + boundary.claims

    # 2. A vanishing step does nothing, and a call leaves nothing behind.
    claims += _stillness_claims(setup, found)

    # 3. If it is random, it is right on average.
    claims += sampled_claims(found)

    # Once a claim has failed, whatever keeps the rest from being measured leaves that failure.
    evidence = Evidence(claims, diagnosis=found.diagnosis)
    with explaining(lambda: any_fails(claims)), in_doubt(any_fails(claims, SUSPECTED)):
        if not setup.strong_order:
            claims += (exact := covariance_claim(setup))
            claims += [] if any_fails(exact) else _variance_claims(setup)

        # 4. It stays right as the steps go by. Of a wrong equation, that would tell nothing more.
        if not found.wrong_equation:
            claims += _freshness_claim(setup) + _stage_time_claim(setup) + _aged_noise_claim(setup)
        with in_doubt(any_fails(claims, SUSPECTED)), having_seen(_RIGHT_SO_FAR):
            evidence = _with_other_inputs(setup, found, claims, boundary.unseen)
    return evidence


def _with_other_inputs(
    setup: Setup, found: LocalError, claims: list[Measurement], unseen: list[str]
) -> Evidence:
    """It adds to `claims` as it goes."""
    # 5. It stays right on awkward inputs, and in a crowd.
    notes = []
    if not found.wrong_equation:
        awkward = setup.simulator.call(try_awkward_inputs, _last_start(setup))
        claims.append(awkward.claim)
        claims += replication_claim(setup, crowd_size(setup)) + subsample_claim(setup)
        notes += awkward.notes + _taming_notes(found)

    # 6. If it runs its own loop, one long call is the same as many short ones.
    loop = Evidence([])
    if setup.scheme.runs_own_loop and not found.wrong_equation and not stale_quantity(setup):
        loop = whole_loop_evidence(setup, _last_start(setup) or setup.horizon)
    claims += loop.claims

    _refuse_if_too_blurred(found, claims)
    remarks = _precision_remarks(setup, found) + _sampling_remarks(found) + loop.remarks
    if not found.wrong_equation:
        remarks += _time_remarks(setup)
    diagnosis, solves = _diagnosis(setup, found, claims)

    # 7. It stays right at other values of the parameters.
    varied = at_other_values(setup, is_right_at_own=not any_fails(claims, SUSPECTED))
    return Evidence(
        claims + varied.claims,
        _figures(setup, found),
        _sizes(setup, found) | loop.sizes,
        notes + loop.notes,
        diagnosis=varied.diagnosis + diagnosis,
        solves=solves,
        remarks=remarks + varied.remarks,
        unseen=unseen + loop.unseen + varied.unseen + _beyond_reach(setup),
        sizing=loop.sizing.joined(probe_sizes(setup)),
    )


def _diagnosis(
    setup: Setup, found: LocalError, claims: list[Measurement]
) -> tuple[list[str], Solved | None]:
    """A slip can keep a solver from being fed, and then only its law shows that there is one."""
    is_unfed = setup.scheme.runs_own_loop and not setup.scheme.is_seeded
    if is_unfed and any_fails(claims, SUSPECTED):
        return setup.simulator.call(diagnose_unfed) or (found.diagnosis, None)
    return found.diagnosis + _parameters_not_passed(setup, found), found.solves


def _parameters_not_passed(setup: Setup, found: LocalError) -> list[str]:
    scheme = setup.scheme
    names = [name for name in setup.model.definition.overrides if name not in scheme.parameters]
    if scheme.reads_model or not (names and found.wrong_equation):
        return []
    return [
        f"The solver was not passed {listed(names)}, which only the model had set anew. To have "
        f"that done, declare {scheme.declaration_of_parameters([*scheme.parameters, *names])}"
    ]


def _stillness_claims(setup: Setup, found: LocalError) -> list[Measurement]:
    claims = [
        Measurement(
            "move of a vanishing step",
            Estimate.exact(found.leftover),
            most=STILL,
            detail="how far a step of dt = 2^-80 moves the state, as a share of its size",
        )
    ]
    if setup.scheme.is_seeded:
        claims.append(Measurement("leaks between calls", Estimate.exact(found.leaks), most=0))
    return claims


def _freshness_claim(setup: Setup) -> list[Measurement]:
    if not remembers(setup.scheme):
        return []
    stale = stale_quantity(setup)
    return [
        Measurement(
            "stale quantities",
            Estimate.exact(1 if stale else 0),
            most=0,
            detail="the law or the time, over a call of many steps",
            meaning=stale,
        )
    ]


def _aged_noise_claim(setup: Setup) -> list[Measurement]:
    if setup.scheme.runs_own_loop or not (setup.strong_order and remembers(setup.scheme)):
        return []
    return [
        Measurement(
            f"error of the noise after {_AGE} steps",
            Estimate.exact(setup.simulator.call(aged_noise_error, _AGE)),
            most=_AGED_NOISE,
            meaning=f"The noise is right at first but not after {_AGE} steps: something in "
            "the scheme's memory runs out or wraps round.",
        )
    ]


def _refuse_if_too_blurred(found: LocalError, claims: list[Measurement]) -> None:
    """A step whose drift is lost in its own noise gets no pass."""
    if found.resolution <= _COARSEST_RESOLUTION:
        return
    if all(claim.accepts(claim.estimate.value) for claim in claims):
        raise Undecidable(
            f"{_sampling_remarks(found)[0]} Draw its noise from `dw` or `rng`, so that it can be "
            "cancelled."
        )


def _sampling_remarks(found: LocalError) -> list[str]:
    if found.resolution <= _WORTH_TELLING:
        return []
    if math.isinf(found.resolution):
        return ["The drift could not be measured through the scheme's own noise."]
    return [
        "The scheme is random, so its drift was estimated by averaging. A slip of under "
        f"{show_share(found.resolution)} in the drift would go unseen."
    ]


def _beyond_reach(setup: Setup) -> list[str]:
    if not (reach := probe_sizes(setup).reach):
        return []
    return [f"vanishing steps from states beyond {reach * setup.length:.2g}, where they are slow"]


def _taming_notes(found: LocalError) -> list[str]:
    if any(curve.size in FAR and curve.errors.max() > _TAMED for curve in found.curves):
        return ["Far from the law, truncation or taming leaves a large error that shrinks with dt."]
    return []


def _sizes(setup: Setup, found: LocalError) -> dict[str, Cell]:
    steps = sorted({float(dt) for curve in found.curves for dt in curve.steps}, reverse=True)
    farthest = probe_sizes(setup).within_reach((*NEAR, *FAR))[-1]
    return {
        "probe clouds": f"of size {NEAR[0] * setup.length:.2g} to {farthest * setup.length:.2g}",
        "M": usual_particles(setup.model, setup.scheme),
        "dt": show_steps(steps) if steps else "",
    }


def _figures(setup: Setup, found: LocalError) -> list[Figure]:
    parts: list[Part] = ["drift", "noise"] if setup.strong_order else ["drift"]
    return [_figure(part, [c for c in found.curves if c.part == part]) for part in parts]


def _last_start(setup: Setup) -> float:
    if setup.model.definition.is_autonomous or not setup.scheme.starts_at_any_time:
        return 0.0
    return setup.given_horizon or LATE_HORIZONS * setup.horizon


def _time_remarks(setup: Setup) -> list[str]:
    if setup.model.definition.is_autonomous or setup.given_horizon:
        return []
    later = "Only `own-run` goes further, in one long call, since the solver takes no `t0`."
    if until := _last_start(setup):
        later = f"Single steps were tried up to t = {until:g}."
    return [
        f"The coefficients depend on time, and the runs end at t = {setup.horizon:g}. {later} "
        "Use --horizon for longer runs."
    ]


def _stage_time_claim(setup: Setup) -> list[Measurement]:
    order = max(setup.strong_order or 0, setup.claims.weak_order)
    if order <= 1 or setup.model.definition.is_autonomous or not setup.scheme.reads_model:
        return []
    if (stage := setup.simulator.call(stage_time)) is None:
        return []
    meaning = (
        f"The stage time is wrong: on average the drift is taken at "
        f"t + {round(stage, 2) + 0.0:g} dt, and order {order:g} needs t + dt/2."
    )
    return [
        Measurement(
            "mean stage time",
            Estimate.exact(stage),
            least=0.5 - _STAGE_TOLERANCE,
            most=0.5 + _STAGE_TOLERANCE,
            detail="as a share of dt",
            meaning=meaning,
        )
    ]


def _precision_remarks(setup: Setup, found: LocalError) -> list[str]:
    if setup.claims.is_exact:
        return []
    # A slip must stand clear of rounding at three successive steps to have a slope.
    floors = [
        float(c.floors[_READ_FROM]) for c in found.curves if c.part == "drift" and c.size in NEAR
    ]
    limits = []
    if setup.claims.precision != "float64":
        limits.append(setup.claims.precision)
    if setup.claims.tolerance:
        limits.append(f"a tolerance of {setup.claims.tolerance:g}")
    return [
        f"Judged as far as {listed(limits)} allows: an error under about "
        f"{show_share(max(min(floors, default=1.0), 1e-3))} of the drift would go unseen in one "
        "step."
    ]


def _variance_claims(setup: Setup) -> list[Measurement]:
    copies = setup.sizes.particles(_COPIES * PARTICLES) // PARTICLES
    rows = _ROWS // 8 if local_error(setup).wrong_equation and not setup.doublings else _ROWS
    groups, pack = 32 * 2**setup.doublings, probe_sizes(setup).pack
    ratios = setup.simulator.call(_variance_ratios, groups, rows, copies, pack)
    is_multistep = "memory" in setup.scheme.extras
    each, together = ratios[:, :-1], ratios[:, -1]
    worst = each.mean(axis=0)[abs(each.mean(axis=0) - 1).argmax()]
    meaning = f"The variance of one step is {worst:.3g} times what it should be."
    meaning += reuse_hint(setup.scheme, worst)
    return [
        Measurement(
            "variance of one step: relative error",
            largest_mean(each - 1),
            # A multi-step scheme's is the difference of two variances.
            most=2 * _VARIANCE_TOLERANCE if is_multistep else _VARIANCE_TOLERANCE,
            meaning=meaning,
        ),
        Measurement(
            "variance of the particles' sum",
            jackknife(together, float),
            least=1 - _SUM_TOLERANCE,
            most=1 + _SUM_TOLERANCE,
            detail="divided by the equation's",
            meaning=NOT_COMMON
            if setup.model.definition.common_noise
            else "The particles' noises are not independent, or not of the right size.",
        ),
    ]


def _variance_ratios(
    model: Model, scheme: Scheme, seed: int, groups: int, rows: int, copies: int, pack: int
) -> Array:
    probe = Probe(model, scheme, seed + groups, 1.0, pack=pack)
    return variance_ratios(probe, groups, rows, copies)


def _figure(part: Part, curves: list[Curve]) -> Figure:
    shown = [curve for curve in curves if curve.size in (*NEAR, FAR[1])]
    series = [points(f"size {c.size:g}", c.steps, c.errors.clip(1e-17)) for c in shown]
    series += [guide("rounding, size 1", c.steps, c.floors) for c in curves if c.size == NEAR[-1]]
    return log_log(
        f"Error of the {part} of one step, by the size of the probe cloud",
        "dt",
        "relative error",
        series,
    )


CHECK = Check(
    id="consistency",
    title="One step solves the stated equation",
    theorem="Consistency",
    statement=r"As $\Delta \to 0$, the mean of one step over $\Delta$ tends to $f(x, \mu)$, and "
    r"the rest of it to $g(x, \mu)\,\Delta B$, at the speed that the claimed order needs.",
    measure=partial(with_retrial, measure),
    over_horizon=True,
    simulates=False,
)
