"""All that is measured of one scheme, and the rule for what may be claimed of it."""

import math
from collections.abc import Callable
from dataclasses import replace

from mvcheck.checks.registry import load_check
from mvcheck.engine.cost import plain_step_time
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.setup import Setup
from mvcheck.measuring.design import Design
from mvcheck.measuring.findings import Convergence, Split
from mvcheck.measuring.obstacles import Cause, Obstacle, finest
from mvcheck.measuring.particles import Particles, measure_particles
from mvcheck.measuring.planning import make_plan
from mvcheck.measuring.request import Request
from mvcheck.measuring.strong import measure_strong
from mvcheck.measuring.weak import Weak, measure_weak
from mvcheck.measuring.wording import BIAS_IN_M, IN_M, KINDS, WEAK, with_note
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
_ONLY_IF_FINITE = (
    "It overflows at long steps, so a rare particle may explode at any step. The limit rests on "
    "the finer runs, in which none did."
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
    withheld = tuple(kind.field for kind in KINDS)
    return Convergence(
        name, verdict, none, none, none, none, none.order, reason=reason, withheld=withheld
    )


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
    if weak.curve.sizes:
        dt = min(weak.curve.sizes, key=lambda step: abs(math.log(step / design.usual_step)))
        particles = measure_particles(setup, request, replace(design, times=weak.design.times), dt)
    else:  # no step is known to be stable, so these curves are missing as that one is
        particles, dt = Particles(weak.curve, weak.curve, obstacle=weak.obstacle), 0.0
    explosion = finest([strong.explosion, weak.explosion, particles.explosion])
    weak = replace(weak, explosion=explosion)

    verdict, obstacle = _verdict(equation, weak, particles)
    reason = obstacle.sentence if obstacle else ""
    withheld = []
    if not weak.curve.sizes and weak.obstacle is obstacle:
        withheld.append(WEAK.field)
    if not particles.bias.sizes and particles.obstacle is obstacle:
        withheld += [IN_M.field, BIAS_IN_M.field]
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
        withheld=tuple(withheld),
        notes=tuple(notes),
        methods=tuple(filter(None, [strong.method, _weak_method(weak), particles.method])),
        by_paths=particles.by_paths,
        strong_time=design.strong_time,
        weak_time=weak.design.times[0],
    )
    if verdict == "pass":
        found = _with_limit(found, weak, particles)
    if verdict == "pass" and request.tolerance:
        plan = make_plan(setup, request, weak, particles, dt)
        found = replace(found, plan=plan)
        if plan is None:
            found = replace(found, verdict="inconclusive", reason=Obstacle(Cause.NO_PLAN).sentence)
    done()
    return found


def _verdict(equation: Result, weak: Weak, particles: Particles) -> tuple[Verdict, Obstacle | None]:
    """Whether the scheme has a limit that can be taken for the equation's."""
    if equation.verdict == "fail":
        return "fail", Obstacle(Cause.INCONSISTENT, {"diagnosis": " ".join(explanation(equation))})
    # Any explicit method may explode at the coarsest steps, which are tried only for the slope.
    has_too_few = weak.obstacle is not None and weak.obstacle.cause is Cause.TOO_FEW_STABLE_STEPS
    if weak.explosion and (has_too_few or weak.explosion.dt <= weak.design.usual_step):
        return "fail", Obstacle(Cause.EXPLODES, {"story": weak.explosion.story})
    if equation.verdict == "inconclusive":
        return "inconclusive", Obstacle(Cause.CONSISTENCY_OPEN, {"reason": equation.reason})
    obstacle = weak.obstacle or particles.obstacle
    return "inconclusive" if obstacle else "pass", obstacle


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
