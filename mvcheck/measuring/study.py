"""All that is measured of one scheme, and the rule for what may be claimed of it."""

import math
from collections.abc import Callable
from dataclasses import replace

from mvcheck.checks.registry import load_check
from mvcheck.engine.timing import plain_step_time
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.setup import Setup
from mvcheck.measuring.burn_in import shortest_burn_in
from mvcheck.measuring.cost import measure_cost
from mvcheck.measuring.design import Design
from mvcheck.measuring.findings import Convergence, Plan, Split
from mvcheck.measuring.particles import Particles, measure_particles
from mvcheck.measuring.planning import Errors, make_plan
from mvcheck.measuring.request import Request, stand_in_for
from mvcheck.measuring.stability import Explosion, finest
from mvcheck.measuring.strong import measure_strong
from mvcheck.measuring.weak import Weak, measure_weak
from mvcheck.measuring.wording import with_note
from mvcheck.notation import show_step
from mvcheck.report.wording import explanation
from mvcheck.results.records import Result, Verdict
from mvcheck.runner.attempt import CRASHED, WORKERS_DIED
from mvcheck.runner.judging import judge
from mvcheck.stats.orders import Curve, Interval
from mvcheck.stats.verdict import FALSE_ALARM
from mvcheck.workers.workers import TimedOut, WorkerLost

STAGES = 4  # the equation, the strong error, the weak error, and M
_ANY_ORDER = 0.15  # what `consistency` is asked for, since the orders are measured and not claimed
_OF_START = 0.1  # of the tolerance, which a plan's burn-in may leave
_ONLY_IF_FINITE = (
    "It overflows at long steps, so a rare particle may explode at any step. The limit rests on "
    "the finer runs, in which none did."
)
_NO_PLAN = (
    "No step and no M is seen to bring the bias under the tolerance. Give a larger one, or finer "
    "--steps and more --replicates."
)


def study(
    setup: Setup, request: Request, design: Design, is_compared: bool, done: Callable[[], None]
) -> Convergence:
    """`done` is told of each stage."""
    name = setup.scheme.name
    try:
        equation = _consistency(setup)
        done()
        if equation.verdict == "skipped":
            return nothing_measured(name, "skipped", equation.reason)
        if equation.obstacle == "crash" or setup.scheme.obstacle:
            return nothing_measured(name, equation.verdict, equation.reason)
        found = _measure(setup, request, design, equation, done)
        if is_compared:
            found = replace(found, seconds_a_step=setup.simulator.pilot(plain_step_time))
        return found
    except UnsupportedModel as refusal:
        return nothing_measured(name, "skipped", str(refusal))
    except SchemeError as error:
        return nothing_measured(name, "fail", f"{CRASHED} {error}")
    except TimedOut as stuck:
        return nothing_measured(name, "inconclusive", str(stuck))
    except (WorkerLost, MemoryError):
        return nothing_measured(name, "inconclusive", WORKERS_DIED)


def nothing_measured(name: str, verdict: Verdict, reason: str) -> Convergence:
    none = Curve.none(reason)
    return Convergence(name, verdict, none, none, none, none, none.order, reason=reason)


def _consistency(setup: Setup) -> Result:
    strong_order = setup.strong_order and _ANY_ORDER
    modest = replace(
        setup.claims, strong_order=strong_order, weak_order=_ANY_ORDER, expected_failures={}
    )
    check = load_check("consistency")
    return judge(
        check, replace(setup, held_to=modest), FALSE_ALARM, named=True, after_consistency=False
    )


def _measure(
    setup: Setup, request: Request, design: Design, equation: Result, done: Callable[[], None]
) -> Convergence:
    is_consistent = equation.verdict != "fail"
    strong = measure_strong(setup, request, design, is_consistent)
    done()
    weak = measure_weak(setup, request, design, is_consistent)
    done()
    none = Curve.none(weak.curve.order.note)
    particles, dt = Particles(none, none), 0.0
    if weak.curve.sizes:
        dt = min(weak.curve.sizes, key=lambda step: abs(math.log(step / design.usual_step)))
        particles = measure_particles(setup, request, replace(design, times=weak.design.times), dt)
    explosion = finest([strong.explosion, weak.explosion, particles.explosion])
    weak = replace(weak, explosion=explosion)

    verdict, reason = _verdict(equation, weak, particles)
    notes = []
    if explosion and verdict != "fail":
        notes.append(f"{explosion.story} Steps of {show_step(explosion.dt)} or more are left out.")
    found = Convergence(
        setup.scheme.name,
        verdict,
        with_note(strong.curve, "dt", is_consistent),
        with_note(weak.curve, "dt", is_consistent),
        with_note(particles.error, "M"),
        with_note(particles.bias, "M"),
        Interval(note=reason),
        reason=reason,
        notes=tuple(notes),
        methods=tuple(filter(None, [strong.method, _weak_method(weak), particles.method])),
        by_paths=particles.by_paths,
        strong_time=design.strong_time,
        weak_time=weak.design.times[0],
    )
    if verdict == "pass":
        found = _with_limit(found, weak, particles)
    if verdict == "pass" and request.tolerance:
        plan = _plan(setup, request, weak, particles, dt)
        found = replace(found, plan=plan)
        if plan is None:
            found = replace(found, verdict="inconclusive", reason=_NO_PLAN)
    done()
    return found


def _plan(
    setup: Setup, request: Request, weak: Weak, particles: Particles, dt: float
) -> Plan | None:
    assert request.tolerance is not None
    horizon, of_start = request.horizon, 0.0
    if request.is_stationary:
        allowed = _OF_START * request.tolerance
        horizon, of_start = shortest_burn_in(setup, request, weak.design, dt, allowed)
    has_common_noise = bool(setup.model.definition.common_noise)
    errors = Errors(weak, particles, has_common_noise, horizon, of_start)
    cost = measure_cost(setup, dt, stand_in_for(weak.design.counts))
    return make_plan(errors, cost, request.tolerance)


def _verdict(equation: Result, weak: Weak, particles: Particles) -> tuple[Verdict, str]:
    """Whether the scheme has a limit that can be taken for the equation's."""
    if equation.verdict == "fail":
        return "fail", " ".join(["It fails `consistency`.", *explanation(equation)])
    if weak.explosion and _is_fatal(weak.explosion, weak):
        return "fail", (
            f"{weak.explosion.story} So the quantity has no mean to trust. Use a scheme that is "
            "truncated, tamed or implicit, or give finer --steps."
        )
    if equation.verdict == "inconclusive":
        return "inconclusive", f"It is not shown that it solves the equation. {equation.reason}"
    if trouble := weak.mean.note or particles.trouble:
        return "inconclusive", trouble
    return "pass", ""


def _is_fatal(explosion: Explosion, weak: Weak) -> bool:
    """Any explicit method may explode at the coarsest steps, which are tried for the slope."""
    left_too_few = not weak.curve.sizes and not weak.mean.note
    return explosion.dt <= weak.design.usual_step or left_too_few


def _with_limit(found: Convergence, weak: Weak, particles: Particles) -> Convergence:
    design = weak.design
    bias, doubt = particles.bias_at(design.particles), particles.doubt_at(design.particles)
    # The two experiments are independent, but what is not sampling may add up.
    reach = math.hypot(weak.mean.reach - weak.doubt, bias.reach - doubt) + weak.doubt + doubt
    split = Split(
        weak.curve.sizes[-1],
        design.particles,
        design.systems,
        weak.curve.errors[-1].value,
        bias.value,
        weak.sampling,
    )
    limit = Interval.around(weak.mean.value - bias.value, reach)
    if weak.explosion and weak.explosion.overflows:
        limit = replace(limit, note=_ONLY_IF_FINITE)
    return replace(found, limit=limit, split=split)


def _weak_method(weak: Weak) -> str:
    design = weak.design
    if not weak.curve.sizes:
        return ""
    when = f"at t = {design.times[0]:g}"
    if len(design.times) > 1:
        span = f"from t = {design.times[0]:g} to {design.times[-1]:g}"
        when = f"averaged over {len(design.times)} times {span}"
    return (
        f"The weak error is that of the quantity {when}, over {design.systems} systems of "
        f"{design.particles} particles, against the limit that is extrapolated from steps down to "
        f"{show_step(design.steps[-1] / 2)}."
    )
