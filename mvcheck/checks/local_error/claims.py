"""The one-step test's curves as claims."""

from mvcheck.checks.local_error.measurement import LocalError, measure_local_error
from mvcheck.checks.local_error.sizing import probe_sizes
from mvcheck.checks.naming.naming import name_equation
from mvcheck.experiments.one_step.curves import EXACT, FAR, NEAR, ORDER_TOLERANCE, Curve
from mvcheck.experiments.one_step.probe import Part
from mvcheck.experiments.one_step.sampling import MOST_BIAS, MOST_MEAN
from mvcheck.experiments.setup import Setup
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement


def local_error(setup: Setup) -> LocalError:
    return setup.simulator.call(measure_local_error, name_equation, probe_sizes(setup))


def speed_claim(found: LocalError, part: Part, order: float) -> Measurement:
    """Order p needs the relative errors of one step's drift and noise to fall like dt^p.

    This is Milstein's fundamental theorem. Orders above 1 are held to 1 here.
    """
    curves = [curve for curve in found.curves if curve.part == part and curve.size in NEAR]
    orders = [curve.order for curve in curves if curve.order is not None]
    if not orders:
        return _at_floor(part, curves)
    needed, slowest = min(order, 1.0), min(orders)
    meaning = ""  # a wrong limit has a diagnosis of its own
    if not any(curve.is_wrong for curve in curves):
        meaning = (
            f"The {part} of one step approaches the equation's like dt^{slowest:.2f}, which "
            f"allows order {slowest:.2g} at most. The claim is order {order:g}."
        )
        lacks_only_milsteins_term = part == "noise" and slowest > 0.5 - ORDER_TOLERANCE
        if lacks_only_milsteins_term and found.second_order:
            meaning = f"{found.second_order} {meaning}"
    return Measurement(
        f"order of one step's {part}",
        Estimate.exact(slowest),
        least=needed - found.order_tolerance,
        detail=f"how fast the relative error of the {part} falls with dt, at the worst probe",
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


def ceiling_claim(found: LocalError, order: float) -> list[Measurement]:
    if order <= 1 or not found.noise_feeds_drift:
        return []
    return [
        Measurement(
            "order that dw alone allows",
            Estimate.exact(1.0),
            least=order,
            meaning=f"The claim is order {order:g}, but beyond order 1 a step needs the time "
            "integral of the Brownian path, which dw does not determine. Claim order 1, or draw "
            "that integral from `rng`.",
        )
    ]


def far_claim(found: LocalError) -> list[Measurement]:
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
        )
    ]


def sampled_claims(found: LocalError) -> list[Measurement]:
    claims = []
    if found.noise_mean is not None:
        claims.append(
            Measurement(
                "mean of the noise",
                Estimate.exact(found.noise_mean),
                most=MOST_MEAN,
                detail="beyond sampling error, in units of sqrt(dt)",
            )
        )
    if found.bias is not None:
        claims.append(
            Measurement(
                "lasting bias of the random drift",
                Estimate.exact(found.bias.size),
                most=MOST_BIAS,
                detail="beyond sampling error, as a share of the drift or of the interaction",
                meaning=found.bias.meaning,
            )
        )
    return claims
