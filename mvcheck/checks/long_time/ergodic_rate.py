"""The law approaches the invariant one exponentially, down to a floor."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.figures import banded, guide, over_time
from mvcheck.checks.hypotheses import contractive, long_time_notes
from mvcheck.checks.long_time.decay import RATE_TOLERANCE, required_gap
from mvcheck.checks.long_time.invariant_law import (
    EARLY,
    Approach,
    from_both_sides,
    late_times,
    refine_towards_truth,
)
from mvcheck.checks.long_time.mixing import (
    long_step,
    mixing,
    mixing_notes,
    reaches_a_law,
    relaxation,
)
from mvcheck.checks.setup import Setup
from mvcheck.notation import show_step
from mvcheck.results.records import Series
from mvcheck.stats.distances import quantile_curves, wasserstein
from mvcheck.stats.estimate import Estimate, smallest
from mvcheck.stats.verdict import Measurement

_FLOOR = 0.05  # of the first distance: what the step and the sampling may leave


def measure(setup: Setup) -> Evidence:
    runs = from_both_sides(setup)
    is_one = mixing(setup).laws != "several" and not setup.model.definition.common_noise
    truth = refine_towards_truth(setup)[2] if is_one else None
    times = relaxation(setup) * np.array([0, *EARLY])
    claims, series = [], []
    for run in runs:
        limit = truth.curves if truth else quantile_curves((run.reference or run).late)
        found, curve = _approach(setup, run, limit, times)
        claims += found
        series.append(curve)
    rates = [claim.least for claim in claims if claim.least]
    if rates:
        start = max(curve.y[0] or 0 for curve in series)
        series.append(guide(f"rate {min(rates):.3g}", times, start * np.exp(-min(rates) * times)))
    source = truth.source if truth else "The limit is the reference's, from the same start."
    return Evidence(
        claims,
        [over_time("Distance from the invariant law", "W2", series)],
        {
            "dt": show_step(long_step(setup, 6)),
            "systems": len(runs[0].late),
            "T": late_times(setup)[-1],
        },
        [source, *long_time_notes(setup), *mixing_notes(setup)],
    )


def _distances(run: Approach, limit: Array) -> tuple[list[Estimate], Estimate]:
    """At the start and the early times; and in the end. The limit is the mean of its curves."""
    curve = limit.mean(axis=0)
    # From a point every coupling is the same, so this is the W2 distance itself.
    first = Estimate.exact(float(np.sqrt(((run.point - curve) ** 2).mean(axis=0).sum())))
    paired = limit if len(limit) == len(run.late) else _resized(limit, len(run.late))
    later = [wasserstein(curves, paired) for curves in run.early.swapaxes(0, 1)]
    return [first, *later], wasserstein(quantile_curves(run.late), paired)


def _resized(curves: Array, systems: int) -> Array:
    """Repeated, with their deviations enlarged so that their mean keeps its sampling error."""
    mean, repeats = curves.mean(axis=0), max(systems / len(curves), 1)
    return mean + np.resize(curves - mean, (systems, *mean.shape)) * np.sqrt(repeats)


def _rate(distances: list[Estimate], floor: float, scale: float, times: Array) -> Estimate:
    """The slowest mean rate, over the times at which the distance is well above its floor."""

    def until(distance: Estimate, time: float) -> Estimate:
        excess = distance.map(lambda value: max(value - floor, 1e-3 * scale))
        return excess.map(lambda value: -np.log(value / distances[0].value) / time)

    return smallest([until(d, t) for d, t in zip(distances[1:-1], times[1:-1], strict=True)])


def _approach(
    setup: Setup, run: Approach, limit: Array, times: Array
) -> tuple[list[Measurement], Series]:
    origin = run.start.describe(setup.scales)
    distances, floor = _distances(run, limit)
    scale = max(distances[0].value, 4 * setup.length)
    rate = _rate(distances, floor.value, scale, times)
    needed = required_gap(setup) / 2
    if run.reference is not None:
        theirs, their_floor = _distances(run.reference, limit)
        needed = _rate(theirs, their_floor.value, scale, times).value * (1 - RATE_TOLERANCE)
    needed *= 1 - setup.tolerance(RATE_TOLERANCE)
    claims = [
        Measurement(
            f"floor from {origin}",
            floor,
            most=setup.tolerance(_FLOOR) * scale,
            detail="the W2 distance that remains, from the step and from sampling",
            meaning=f"From {origin}, the law stays {floor.value:.2g} away from the invariant one.",
            asymptotic=True,
        ),
        Measurement(
            f"rate from {origin}",
            rate,
            least=needed,
            detail="of the W2 distance above its floor",
            meaning=f"From {origin}, the law approaches the invariant one at the rate "
            f"{rate.value:.2g} where {needed:.2g} is needed.",
            asymptotic=True,
        ),
    ]
    # A start within the law itself leaves no room above the floor in which to read a rate.
    readable = distances[0].value > 2 * setup.length and needed > 0
    return claims[: 1 + readable], banded(f"from {origin}", times, distances)


CHECK = Check(
    id="ergodic-rate",
    title="The law approaches the invariant one exponentially",
    theorem="Theorems 5.5 and 5.11, Lemma 5.7, Corollary 5.12",
    statement=r"$\mathbb{W}_q(\mathcal{L}(\bar{Y}_t), \mu^*) \leq C e^{-\lambda t} + "
    r"C\Delta^{1/2}$, with $\lambda$ near $(\bar\lambda_1 - \bar\lambda_2)/2$.",
    measure=measure,
    needs=(reaches_a_law,),
    hypotheses=(contractive,),
)
