"""The law approaches the invariant one exponentially, down to a floor."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import contractive, long_time_notes
from mvcheck.checks.long_time.conditions import approaches, limit_note, mixing_notes, reaches_a_law
from mvcheck.checks.long_time.trends import RATE_TOLERANCE
from mvcheck.experiments.figures import banded, guide, over_time
from mvcheck.experiments.long_time.invariant_law import (
    Approach,
    early_times,
    late_times,
    refine_towards_limit,
)
from mvcheck.experiments.long_time.mixing import long_step, mixing, required_gap
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step
from mvcheck.results.records import Series
from mvcheck.stats.distances import quantile_curves
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_FLOOR = 0.05  # of the first distance: that left after three relaxation times, exp(-3)
_LEAST_SCALE = 4  # lengths: a nearer start does not tighten the floor further
_READABLE = 2  # lengths: from a nearer start, no rate can be read above the floor


def measure(setup: Setup) -> Evidence:
    """The distance from the limit must obey W(t) <= W(0) exp(-rate t) + floor, from each start.

    The floor may be 0.05 W(0), and the rate must be 0.8 of the theorem's, which is half the gap.
    The limit is the invariant law. Where there are several, or common noise makes it random, it is
    the law that the reference reaches from the same start.
    """
    runs = approaches(setup)
    if mixing(setup).outcome == "several laws" or setup.model.definition.common_noise:
        truth = None
        source = "The limit is the law that the reference reaches from the same start."
    else:
        _, _, truth = refine_towards_limit(setup)
        source = limit_note(setup, truth)
    times = np.array([0, *early_times(setup)])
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


def _needed_rate(setup: Setup, run: Approach, limit: Array, scale: float) -> float:
    """The theorem's rate or, where it gives none, most of the reference's; less the tolerance."""
    if run.reference is None:
        expected = required_gap(setup) / 2  # the gap is the rate of a squared distance
    else:
        theirs = run.reference.distances(limit).rate(early_times(setup), scale)
        expected = theirs.value * (1 - RATE_TOLERANCE)
    return expected * (1 - setup.tolerance(RATE_TOLERANCE))


def _approach(
    setup: Setup, run: Approach, limit: Array, times: Array
) -> tuple[list[Measurement], Series]:
    """The claims on one run's floor and, if that can be read, its rate; and its curve."""
    origin = run.start.describe(setup.scales)
    distances = run.distances(limit)
    first, floor = distances.first, distances.floor
    scale = max(first, _LEAST_SCALE * setup.length)
    claims = [
        Measurement(
            f"floor from {origin}",
            floor,
            most=setup.tolerance(_FLOOR) * scale,
            detail="the W2 distance that remains, from the step and from sampling",
            meaning=f"The law does not reach the invariant one. From {origin}, it is still "
            f"{floor.value:.2g} away in the W2 distance after the burn-in.",
            asymptotic=True,
        )
    ]
    needed = _needed_rate(setup, run, limit, scale)
    if first > _READABLE * setup.length and needed > 0:
        rate = distances.rate(early_times(setup), scale)
        claims.append(
            Measurement(
                f"rate from {origin}",
                rate,
                least=needed,
                detail="of the W2 distance above its floor",
                meaning=f"The law approaches the invariant one too slowly. From {origin}, their "
                f"W2 distance decays at the rate {rate.value:.2g} where {needed:.2g} is needed.",
                asymptotic=True,
            )
        )
    return claims, banded(f"from {origin}", times, [Estimate.exact(first), *distances.early])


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
