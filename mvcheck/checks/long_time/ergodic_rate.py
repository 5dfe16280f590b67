"""The law approaches the invariant one exponentially, down to a floor."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.figures import banded, guide, over_time
from mvcheck.checks.hypotheses import contractive, long_time_notes, settles_in_time
from mvcheck.checks.long_time import invariant_law as long_run
from mvcheck.checks.long_time.decay import RATE_TOLERANCE
from mvcheck.checks.setup import Setup
from mvcheck.notation import show_step
from mvcheck.results import Series
from mvcheck.stats.distances import quantile_curves, wasserstein
from mvcheck.stats.estimate import Estimate, smallest
from mvcheck.stats.verdict import Measurement

_FITTED = 4  # the first recorded times, at which the theorem's bound is well above the floor
_FLOOR = 0.05  # of the first distance: what the step and the sampling may leave


def measure(setup: Setup) -> Evidence:
    runs = long_run.from_both_sides(setup)
    invariant = long_run.refine_towards_truth(setup)
    times = setup.relaxation * np.array([0, *long_run.EARLY, *long_run.LATE])
    claims, series = [], []
    for run in runs:
        found, curve = _approach(setup, run, invariant.truth, times)
        claims += found
        series.append(curve)
    rate = setup.required_gap / 2
    start = max(curve.y[0] or 0 for curve in series)
    floor = max(curve.y[-1] or 0 for curve in series)
    series.append(
        guide(f"rate {rate:.3g}, plus the floor", times, start * np.exp(-rate * times) + floor)
    )
    return Evidence(
        claims,
        [over_time("Distance from the invariant law", "W2", series)],
        {
            "dt": show_step(setup.step(6)),
            "M": long_run.PARTICLES,
            "systems": len(invariant.truth),
            "T": times[-1],
        },
        [invariant.source, *long_time_notes(setup)],
    )


def _approach(
    setup: Setup, run: long_run.Approach, truth: Array, times: Array
) -> tuple[list[Measurement], Series]:
    origin = run.start.describe(setup.scales)
    # From a point every coupling is the same, so this is the W2 distance itself.
    first = Estimate.exact(wasserstein(run.point, truth).value)
    later = [wasserstein(curves, truth) for curves in quantile_curves(run.clouds).swapaxes(0, 1)]
    floor = wasserstein(quantile_curves(run.late), truth)
    scale = max(first.value, 4 * setup.length)

    def rate_until(distance: Estimate, time: float) -> Estimate:
        excess = distance.map(lambda value: max(value - floor.value, 1e-3 * scale))
        return excess.map(lambda value: -np.log(value / first.value) / time)

    rate = smallest([rate_until(d, t) for d, t in zip(later[:_FITTED], times[1:], strict=False)])
    needed = (1 - setup.tolerance(RATE_TOLERANCE)) * setup.required_gap / 2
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
    readable = first.value > 2 * setup.length
    return claims[: 1 + readable], banded(f"from {origin}", times, [first, *later])


CHECK = Check(
    id="ergodic-rate",
    title="The law approaches the invariant one exponentially",
    theorem="Theorems 5.5 and 5.11, Lemma 5.7, Corollary 5.12",
    statement=r"$\mathbb{W}_q(\mathcal{L}(\bar{Y}_t), \mu^*) \leq C e^{-\lambda t} + "
    r"C\Delta^{1/2}$, with $\lambda$ near $(\bar\lambda_1 - \bar\lambda_2)/2$.",
    measure=measure,
    needs=(contractive, settles_in_time),
    hypotheses=(contractive,),
)
