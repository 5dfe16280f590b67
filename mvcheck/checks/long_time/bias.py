"""The order in dt of the invariant law's bias, where additive noise lets it be resolved.

Long steps make the bias large. Averages over time and over the reference's own path make its
sampling error small, and the reference's bias is extrapolated away.
"""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.long_time.mixing import has_radius_at, mixing
from mvcheck.engine.experiment import Experiment, Frames, Run
from mvcheck.engine.simulator import Order
from mvcheck.experiments.figures import banded, log_log, slope_guide
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step
from mvcheck.results.records import Figure
from mvcheck.stats.intervals import jackknife, norm_of_mean
from mvcheck.stats.slopes import fitted_slope
from mvcheck.stats.verdict import Measurement

_HALVINGS = (3, 4, 5)  # of the unit of time, for the scheme's steps
_REFERENCE = (5, 6, 7)  # and for the reference's
_PARTICLES = 256
_SYSTEMS = 16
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


def _can_be_measured(setup: Setup) -> bool:
    """Whether the model, the scheme and the sizes allow the bias to be resolved at all."""
    found = mixing(setup)
    if setup.model.noise_kind != "additive":
        return False
    if not setup.strong_order:  # the scheme need not follow the reference's path
        return False
    if found.laws != "one" or found.relaxation > _SLOWEST * setup.time:
        return False
    if setup.sizes.merge > 1:
        return False
    return has_radius_at(setup, setup.time / 2 ** _HALVINGS[0])


def bias_orders(setup: Setup, in_full: bool = False) -> list[Order]:
    """The experiment that measures the bias, or none."""
    if not _can_be_measured(setup):
        return []
    # A larger profile adds systems, but keeps these steps: at finer ones no bias would show.
    steps = [setup.time / 2**k for k in _HALVINGS]
    finer = 4**setup.refinements
    runs = [Run(dt / finer) for dt in steps]
    runs += [Run(setup.time / 2**k / finer, "tem") for k in _REFERENCE]
    first = math.ceil(mixing(setup).burn_in / 2 / steps[0])
    times = tuple(steps[0] * (first + k) for k in range(_RECORDS))
    summary = _TimeAverages(setup.scales.of_coordinates(setup.scales.length))
    is_first_look = setup.needs_a_quarter and not in_full
    particles, systems = setup.size(_PARTICLES // 4 if is_first_look else _PARTICLES, _SYSTEMS)
    return [(Experiment("bias", particles, tuple(runs), times, summary), systems)]


def _biases(setup: Setup, experiment: Experiment, systems: int) -> tuple[Array, Array]:
    """(systems, steps, moments), and for each step whether it stands clear of sampling."""
    (sample,) = setup.observe((experiment, systems))
    own, theirs = np.split(sample.values, [len(_HALVINGS)], axis=1)
    gaps = own - (_EXTRAPOLATION @ theirs)[:, None]
    errors = np.sqrt(gaps.var(axis=0, ddof=1).sum(axis=1) / len(gaps))
    biases = np.linalg.norm(gaps.mean(axis=0), axis=1)
    return gaps, biases > _RESOLVED * errors + setup.negligible


def bias_claims(setup: Setup) -> tuple[list[Measurement], list[Figure]]:
    """The bias must fall with dt at half the claimed weak order, which counts up to 1.

    The order is read from the finest two successive steps whose biases stand clear of sampling.
    With no such pair there is no claim.
    """
    if not (orders := bias_orders(setup)):
        return [], []
    ((experiment, systems),) = orders
    steps = [run.dt for run in experiment.runs[: len(_HALVINGS)]]
    gaps, clear = _biases(setup, experiment, systems)
    if not clear.all():
        ((experiment, systems),) = bias_orders(setup, in_full=True)
        gaps, clear = _biases(setup, experiment, systems)
    if clear[0] and not clear[1]:  # there is a bias, but one step alone gives no order
        gaps, clear = _biases(setup, experiment, _CLOSER_LOOK * systems)
    pairs = [k for k in range(len(steps) - 1) if clear[k] and clear[k + 1]]
    if not pairs:
        return [], []
    finest_pair = slice(pairs[-1], pairs[-1] + 2)
    coarse, fine = steps[finest_pair]
    order = jackknife(
        gaps[:, finest_pair],
        lambda mean: fitted_slope([coarse, fine], np.linalg.norm(mean, axis=1)),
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
        detail=f"of each component's mean and mean square, from dt = {show_step(coarse)} to "
        f"{show_step(fine)}",
        meaning="The bias of the invariant law shrinks too slowly with the step. It falls like "
        f"dt^{order.value:.2f}, where the claimed weak order needs dt^{least:.2g} or faster.",
        asymptotic=True,
    )
    return [claim], [figure]
