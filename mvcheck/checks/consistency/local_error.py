"""Do the drift and the noise of one step tend to the equation's, as fast as the order needs?"""

from mvcheck.checks.check import Evidence
from mvcheck.declaration import Claims
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.one_step.curves import EXACT, FAR, NEAR, Curve
from mvcheck.experiments.one_step.local_error import STILL, LocalError, measure_local_error
from mvcheck.experiments.one_step.probe import PARTS, Part, usual_particles
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizing import probe_sizes
from mvcheck.notation import listed, show_share, show_steps
from mvcheck.results.records import Cell, Figure
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_READ_FROM = 6  # the point of a curve from which the step's own error is out of the way
_TAMED = 0.5  # of the drift or the noise: a far error beyond this gets a note


def local_error(setup: Setup) -> LocalError:
    return setup.simulator.call(measure_local_error, probe_sizes(setup))


def measure(setup: Setup) -> Evidence:
    found = local_error(setup)
    parts = PARTS if setup.strong_order else PARTS[:1]
    return Evidence(
        [*speed_claims(found, setup.claims), *_far_claim(found), _jump_claim(found)],
        [_figure(part, found.curves) for part in parts],
        _sizes(setup, found),
        notes=_taming_notes(found),
        remarks=_precision_remarks(setup, found),
        unseen=_beyond_reach(setup, found),
        sizing=found.sizes,
    )


def speed_claims(found: LocalError, claims: Claims) -> list[Measurement]:
    if claims.strong_order:
        return [speed_claim(found, part, claims.strong_order) for part in PARTS]
    return [speed_claim(found, "drift", claims.weak_order)]


def speed_claim(found: LocalError, part: Part, order: float) -> Measurement:
    """Order p needs the relative errors of one step's drift and noise to fall like dt^p.

    This is Milstein's fundamental theorem. Orders above 1 are held to 1 here.
    """
    curves = found.near(part)
    orders = [curve.order for curve in curves if curve.order is not None]
    if not orders:
        return _at_floor(part, curves)
    meaning = (
        f"The {part} of one step approaches the equation's like dt^{min(orders):.2f}, which "
        f"allows order {min(orders):.2g} at most. The claim is order {order:g}."
    )
    if any(curve.is_wrong for curve in curves):
        meaning = f"The {part} of one step does not tend to the equation's as dt falls."
    return Measurement(
        f"order of one step's {part}",
        Estimate.exact(min(orders)),
        least=min(order, 1.0) - found.order_tolerance,
        detail=f"how fast the relative error of the {part} falls with dt, where it is slowest",
        meaning=meaning,
    )


def _at_floor(part: Part, curves: list[Curve]) -> Measurement:
    """An error that sinks into rounding has no slope, and is a pass."""
    excess = [float((curve.errors / curve.slack).min()) for curve in curves]
    return Measurement(
        f"error in one step's {part}",
        # With no probe at all, NaN leaves the claim undecided.
        Estimate.exact(max(excess, default=float("nan"))),
        most=1.0,
        detail=f"in units of what rounding, an iterative solver or sampling could leave: under "
        f"1, the {part} counts as exact",
        meaning=f"The {part} of one step is off by more than rounding can explain.",
    )


def _far_claim(found: LocalError) -> list[Measurement]:
    far = [curve for curve in found.curves if curve.size in FAR]
    if not far:
        return []
    wrong = [float(curve.errors[curve.last]) for curve in far if curve.settled]
    return [
        Measurement(
            "lasting error far from the law",
            Estimate.exact(max(wrong, default=0.0)),
            most=EXACT,
            detail="the relative error of the drift or noise that no smaller step removes",
            meaning="Far from the law, one step tends to another drift or noise than the "
            "equation's.",
        )
    ]


def _jump_claim(found: LocalError) -> Measurement:
    return Measurement(
        "move of a vanishing step",
        Estimate.exact(found.jump.share),
        most=STILL,
        detail="how far a step of dt = 2^-80 moves the state, as a share of its size",
        meaning=f"With dw = 0 and however small a dt, one step moves the state by "
        f"{found.jump.share:.2g} of its size.",
    )


def _sizes(setup: Setup, found: LocalError) -> dict[str, Cell]:
    steps = sorted({float(dt) for curve in found.curves for dt in curve.steps}, reverse=True)
    farthest = found.sizes.within_reach((*NEAR, *FAR))[-1]
    return {
        "probe clouds": f"of size {NEAR[0] * setup.length:.2g} to {farthest * setup.length:.2g}",
        "M": usual_particles(setup.model, setup.scheme),
        "dt": show_steps(steps) if steps else "",
    }


def _beyond_reach(setup: Setup, found: LocalError) -> list[str]:
    if not (reach := found.sizes.reach):
        return []
    return [f"vanishing steps from states beyond {reach * setup.length:.2g}, where they are slow"]


def _taming_notes(found: LocalError) -> list[str]:
    if any(curve.size in FAR and curve.errors.max() > _TAMED for curve in found.curves):
        return ["Far from the law, truncation or taming leaves a large error that shrinks with dt."]
    return []


def _precision_remarks(setup: Setup, found: LocalError) -> list[str]:
    if setup.claims.is_exact:
        return []
    # A slip must stand clear of rounding at three successive steps to have a slope.
    floors = [float(curve.floors[_READ_FROM]) for curve in found.near("drift")]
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


def _figure(part: Part, curves: list[Curve]) -> Figure:
    curves = [curve for curve in curves if curve.part == part]
    shown = [curve for curve in curves if curve.size in (*NEAR, FAR[1])]
    series = [points(f"size {c.size:g}", c.steps, c.errors.clip(1e-17)) for c in shown]
    series += [guide("rounding, size 1", c.steps, c.floors) for c in curves if c.size == NEAR[-1]]
    return log_log(
        f"Error of the {part} of one step, by the size of the probe cloud",
        "dt",
        "relative error",
        series,
    )
