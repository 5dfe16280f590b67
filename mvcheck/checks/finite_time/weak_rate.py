"""Expectations converge at the claimed weak order."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.consistency.local_error import local_error, speed_claim
from mvcheck.checks.hypotheses import rate_theorem
from mvcheck.engine.experiment import Frames
from mvcheck.experiments.figures import banded, log_log, slope_guide
from mvcheck.experiments.ladder import Ladder, at_steps
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step, show_steps
from mvcheck.stats.distances import covering_directions
from mvcheck.stats.estimate import Estimate, largest, quotient
from mvcheck.stats.intervals import jackknife, norm_of_mean
from mvcheck.stats.regression import fitted_slope
from mvcheck.stats.verdict import STRICT, Measurement

_PARTICLES = 256
_MIDDLE, _FINEST = 1, 2  # of the three steps
_CAP = 8.0  # lengths, at which u levels off, so that no stray particle outweighs the rest
_ROUNDING = 1e-7  # of a test function's mean
_ORDER_TOLERANCE = 0.3  # of the claimed order, as weak errors are small and noisy
_UNRESOLVED = 0.03  # of test functions of size 1: the most for an error that has no slope


@dataclass(frozen=True)
class _Expectations:
    """Of u, u^2 and cos 2u, along the axes and diagonals: (systems, runs, test functions)."""

    length: tuple[float, ...]

    def __call__(self, frames: Frames) -> Array:
        means = []
        for frame in frames:
            u = np.stack(frame, axis=1) / self.length @ covering_directions(len(self.length), 64).T
            u = _CAP * np.tanh(u / _CAP)
            means += [values.mean(axis=2) for values in (u, u * u, np.cos(2 * u))]
        return np.concatenate(means, axis=-1)


def measure(setup: Setup) -> Evidence:
    order = setup.claims.weak_order
    steps = [setup.step(k) for k in (5, 7, 9)]
    references = at_steps([steps[-1], steps[-1] / 2], "tem")
    times = (setup.horizon / 4, setup.horizon)
    # In a smaller first look, a first-order error could hide in the noise and pass for less.
    size = setup.first_look if setup.strong_order and order <= 1 else setup.size
    # The levels share their noise. That cuts the variance less if paths do not converge.
    particles, systems = size(_PARTICLES >> setup.refinements, 32 if setup.strong_order else 128)
    summary = _Expectations(setup.scales.of_coordinates(setup.model.analysis.horizon.length))
    ladder = Ladder("weak", particles, times, at_steps(steps, "scheme", "tem"), references)
    (means,) = setup.run((ladder.observing(summary), systems))
    gaps = ladder.weak_errors(means) / math.sqrt(means.shape[-1])
    errors = [norm_of_mean(gap) for gap in gaps.swapaxes(0, 1)]
    own, theirs = errors[:3], errors[3:]

    found = local_error(setup)
    series = [banded("the scheme", steps, own)]
    if own[0].value != theirs[0].value:
        series.append(banded("reference", steps, theirs))
    series.append(slope_guide(series[0], order))
    return Evidence(
        [_claim(setup, order, steps, own, theirs, gaps), speed_claim(found, "drift", order)],
        [log_log("Weak error against the step", "dt", "error", series)],
        {
            "dt": show_steps(steps),
            "reference": f"tem, extrapolated from {show_step(references[-1].dt)}",
            "M": particles,
            "systems": systems,
            "T": setup.horizon,
        },
    )


def _claim(
    setup: Setup,
    order: float,
    steps: list[float],
    own: list[Estimate],
    theirs: list[Estimate],
    gaps: Array,
) -> Measurement:
    """The slope of the weak error must be 0.7 of the claimed order, or the error must be small.

    The error is the root mean square over the test functions of E phi(Y) - E phi(X). It has a slope
    if its confidence interval lies above rounding at the fine end, or if the intervals at the two
    ends alone show a fall that is steep enough. Otherwise it must be under 0.03.
    """
    least = round(order * (1 - setup.tolerance(_ORDER_TOLERANCE)), 6)
    rounding = _ROUNDING + setup.step_error * setup.time / (steps[-1] * setup.length)
    is_resolved = [error.bounds(STRICT)[0] > rounding for error in own]
    # As for the strong error, the slope is that of the larger of the two errors,
    # unless the claim is of a higher order than the reference has.
    beyond_reference = order > 1

    def slope(mean_gaps: Array, last: int) -> float:
        scheme, reference = np.linalg.norm(mean_gaps, axis=1).reshape(2, 3)
        sizes = scheme if beyond_reference else np.maximum(scheme, reference)
        return fitted_slope([steps[0], steps[last]], sizes[[0, last]])

    # A first-order error can sink into the noise at the finest step, and still show at the others.
    last = _FINEST
    if beyond_reference and not is_resolved[_FINEST] and slope(gaps.mean(axis=0), _MIDDLE) < least:
        last = _MIDDLE

    if is_resolved[last]:  # then the slope is smooth, and what the levels share cancels
        fall = jackknife(gaps, lambda mean_gaps: slope(mean_gaps, last))
        has_slope = True
    else:  # the fall may yet be shown to be steep enough, by the bounds of its two ends
        coarse, fine = own[0], own[-1]
        if not beyond_reference:
            coarse, fine = largest([coarse, theirs[0]]), largest([fine, theirs[-1]])
        span = math.log(steps[0] / steps[-1])
        fall = quotient(coarse, fine).map(lambda ratio: np.log(ratio) / span)
        has_slope = fine.value > rounding and fall.bounds(STRICT)[0] >= least

    if has_slope:
        return Measurement(
            "weak order",
            fall,
            least=least,
            detail="of the means of u, u^2 and cos 2u, where u is x over the size of the law",
            meaning=f"The weak error falls like dt^{round(fall.value, 2) + 0.0:.2f}, and is "
            f"{own[last].value:.2g} at dt = {show_step(steps[last])}. The claim is weak order "
            f"{order:g}.",
            # At finer steps a first-order error would sink into the noise, and pass for none.
            asymptotic=order <= 1,
        )
    return Measurement(
        "weak error",
        own[-1],
        most=setup.tolerance(_UNRESOLVED),
        detail="at the finest step, where it cannot be told from 0 and so has no slope",
    )


CHECK = Check(
    id="weak-rate",
    title="Expectations converge at the claimed order",
    theorem="Weak order",
    statement=r"$|\mathbb{E}\,\phi(X_t) - \mathbb{E}\,\phi(\bar{Y}_t)| \leq C\Delta^r$ for smooth "
    r"$\phi$, where $r$ is the claimed weak order.",
    measure=measure,
    hypotheses=(rate_theorem,),
    over_horizon=True,
)
