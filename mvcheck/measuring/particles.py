"""The errors that finitely many particles leave.

A large system is cut into small ones that keep their starts and their noise. It and its halves
stand in for infinitely many particles, and what they lack of that is extrapolated away.
"""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.experiments.setup import Setup
from mvcheck.measuring.design import Design
from mvcheck.measuring.request import Request, stand_in_for
from mvcheck.measuring.stability import Explosion, finest_overflow
from mvcheck.measuring.strong import without_bend
from mvcheck.measuring.summaries import Cuts
from mvcheck.measuring.weak import ROUNDING
from mvcheck.notation import show_step
from mvcheck.stats.extrapolation import Extrapolation, extrapolate, standard_error
from mvcheck.stats.orders import Curve, Interval, mean_interval, root_curve, signed_curve

_OF_THE_STEP = 0.1  # of a bias in M, for its being measured at one step and not in the limit
_SMOOTH_ORDER = 1.0  # in 1/M, of the bias of a smooth quantity
_LEEWAY = 4  # times the mean square distance between the largest two runs that 1/M would leave


@dataclass(frozen=True)
class Particles:
    """The sizes of both curves are 1/M."""

    error: Curve
    bias: Curve
    method: str = ""
    by_paths: bool = True  # or else `error` is that of a system's mean of the quantity
    extrapolation: Extrapolation | None = None
    own_variance: float = 0.0  # M times the variance of a system's mean, given any common noise
    explosion: Explosion | None = None
    trouble: str = ""  # why no limit can be taken

    def bias_at(self, particles: int) -> Interval:
        assert self.extrapolation is not None
        return mean_interval(self.extrapolation.biases(1 / particles), self.doubt_at(particles))

    def doubt_at(self, particles: int) -> float:
        """The part of that interval that is not sampling. It falls with the bias."""
        assert self.extrapolation is not None
        bias = abs(float(self.extrapolation.biases(1 / particles).mean()))
        return min(self.extrapolation.doubt, bias) + _OF_THE_STEP * bias


def measure_particles(setup: Setup, request: Request, design: Design, dt: float) -> Particles:
    whole = stand_in_for(design.counts)
    counts, shown = (*design.counts, whole // 2, whole), len(design.counts)
    runs = tuple(Run(dt, particles=count) for count in counts)
    cuts = Cuts(request.quantity, design.times, counts, setup.scales)
    experiment = Experiment("convergence in M", whole, runs, design.times, cuts, raw=True)
    (sample,) = setup.observe((experiment, design.cut_systems))
    if sample.overflows or not np.isfinite(sample.values).all():
        why = f"With dt = {show_step(dt)}, a small system overflows or its quantity is not finite."
        none = Curve.none(why)
        return Particles(none, none, explosion=finest_overflow(sample), trouble=why)

    sizes, rounding = [1 / count for count in counts], ROUNDING * design.size
    means, variances, gaps = sample.values[:, 0], sample.values[:, 1], sample.values[:, 2:]
    limit = extrapolate(sizes, means, rounding, _SMOOTH_ORDER)
    biases = means[:, :shown] - limit.limits[:, None]
    by_paths = _has_paths(setup, sizes, gaps[:, 1].mean(axis=0))
    if by_paths:
        error = root_curve(
            sizes[:shown], without_bend(gaps)[:, :shown], setup.negligible, in_whole_powers=True
        )
    elif setup.model.definition.common_noise:
        error = Curve.none("Its systems cannot be given the same common noise.")
    else:
        error = root_curve(sizes[:shown], variances[:, :shown], rounding, in_whole_powers=True)
    what = (
        "the root mean square distance of a particle from its limit on the same noise"
        if by_paths
        else "the standard deviation of a system's mean of the quantity, as its paths are its own"
    )
    trouble = ""
    if limit.stalled > standard_error(limit.limits):
        trouble = (
            f"The mean of the quantity still moves by {limit.stalled:.2g} when M is doubled to "
            f"{whole}, and no less than before. Give more --particles."
        )
    return Particles(
        error,
        signed_curve(sizes[:shown], biases, rounding, limit.doubt, in_whole_powers=True),
        f"The error in M is {what}. It and the bias in M are at dt = {show_step(dt)}, from "
        f"{design.cut_systems} systems of {whole} particles that were cut into smaller ones.",
        by_paths,
        limit,
        max(counts[k] * float(variances[:, k].mean()) for k in range(shown)),
        trouble=trouble,
    )


def _has_paths(setup: Setup, sizes: list[float], squares: Array) -> bool:
    """A step that draws numbers of its own, as for random batches, may not repeat them."""
    if setup.strong_order is None:
        return False
    is_random = "rng" in setup.scheme.extras and not setup.scheme.runs_own_loop
    expected = squares[0] * (sizes[-2] - sizes[-1]) / (sizes[0] - sizes[-1])
    return not is_random or bool(squares[-2] <= _LEEWAY * expected + setup.negligible**2)
