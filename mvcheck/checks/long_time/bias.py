"""The order in dt of the invariant law's bias, where additive noise lets it be resolved.

Long steps make the bias large. Averages over time and over the reference's own path make its
sampling error small, and the reference's bias is extrapolated away.
"""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.figures import banded, log_log, slope_guide
from mvcheck.checks.long_time.mixing import mixing
from mvcheck.checks.setup import Setup
from mvcheck.engine.experiment import Experiment, Frames, Run
from mvcheck.engine.simulator import Order
from mvcheck.errors import InputError
from mvcheck.notation import show_step
from mvcheck.results.records import Figure
from mvcheck.stats.intervals import jackknife, norm_of_mean
from mvcheck.stats.slopes import fitted_slope
from mvcheck.stats.verdict import Measurement

_HALVINGS, _REFERENCE = (3, 4, 5), (5, 6, 7)
_EXTRAPOLATION = np.array([1, -6, 8]) / 3  # Richardson's, which removes the terms in dt and dt^2
_RECORDS = 96
_RESOLVED = 5.0  # standard errors
_CLOSER_LOOK = 16  # times the systems: a bias that falls fourfold is then resolved as well again
_SHARE = 0.5  # of the claimed order: these steps are long, and a tamed scheme falls short of it
_SLOWEST = 2.0  # units of time: a slower model would take too long


@dataclass(frozen=True)
class _TimeAverages:
    """Of u and u^2: (systems, runs, 2 d)."""

    length: tuple[float, ...]

    def __call__(self, frames: Frames) -> Array:
        clouds = (np.stack(frame, axis=1) / self.length for frame in frames)
        return np.mean(
            [np.concatenate([u.mean(2), (u * u).mean(2)], axis=-1) for u in clouds], axis=0
        )


def bias_orders(setup: Setup, in_full: bool = False) -> list[Order]:
    # A larger profile adds systems, but keeps these steps: at finer ones no bias would show.
    found, steps = mixing(setup), [setup.time / 2**k for k in _HALVINGS]
    is_suited = setup.model.noise_kind == "additive" and setup.strong_order and found.laws == "one"
    if not is_suited or found.relaxation > _SLOWEST * setup.time or setup.sizes.merge > 1:
        return []
    try:
        setup.model.radius(steps[0])
    except InputError:
        return []
    finer = 4**setup.refinements
    runs = [Run(dt / finer) for dt in steps]
    runs += [Run(setup.time / 2**k / finer, "tem") for k in _REFERENCE]
    first = math.ceil(found.burn_in / 2 / steps[0])
    times = tuple(steps[0] * (first + k) for k in range(_RECORDS))
    summary = _TimeAverages(setup.scales.of_coordinates(setup.scales.length))
    particles, systems = setup.size(64 if setup.needs_a_quarter and not in_full else 256, 16)
    return [(Experiment("bias", particles, tuple(runs), times, summary), systems)]


def _biases(setup: Setup, experiment: Experiment, systems: int) -> tuple[Array, Array]:
    """(systems, steps, moments), and for each step whether it stands clear of sampling."""
    (sample,) = setup.observe((experiment, systems))
    own, theirs = np.split(sample.values, [len(_HALVINGS)], axis=1)
    gaps = own - (_EXTRAPOLATION @ theirs)[:, None]
    errors = np.sqrt(gaps.var(axis=0, ddof=1).sum(axis=1) / len(gaps))
    return gaps, np.linalg.norm(gaps.mean(axis=0), axis=1) > _RESOLVED * errors + setup.negligible


def bias_claims(setup: Setup) -> tuple[list[Measurement], list[Figure]]:
    """None unless two successive steps have a bias that stands clear of sampling."""
    if not (orders := bias_orders(setup)):
        return [], []
    ((experiment, systems),) = orders
    steps = [run.dt for run in experiment.runs[: len(_HALVINGS)]]
    gaps, clear = _biases(setup, experiment, systems)
    if not clear.all():
        ((experiment, systems),) = bias_orders(setup, in_full=True)
        gaps, clear = _biases(setup, experiment, systems)
    if clear[0] and not clear[1]:
        gaps, clear = _biases(setup, experiment, _CLOSER_LOOK * systems)
    pairs = [k for k in range(len(steps) - 1) if clear[k] and clear[k + 1]]
    if not pairs:
        return [], []
    part = slice(pairs[-1], pairs[-1] + 2)
    order = jackknife(
        gaps[:, part], lambda mean: fitted_slope(steps[part], np.linalg.norm(mean, axis=1))
    )
    least = _SHARE * min(setup.claims.weak_order, 1.0)
    series = [banded("the scheme", steps, [norm_of_mean(gap) for gap in gaps.swapaxes(0, 1)])]
    figure = log_log(
        "Bias of the invariant law", "dt", "bias", [*series, slope_guide(series[0], 1)]
    )
    claim = Measurement(
        "order of the invariant law's bias",
        order,
        least=least,
        detail=f"of the means of u and u^2, from dt = {show_step(steps[part][0])} to "
        f"{show_step(steps[part][1])}",
        meaning=f"The bias of the invariant law falls only like dt^{order.value:.2f}.",
        asymptotic=True,
    )
    return [claim], [figure]
