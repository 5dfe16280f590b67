"""The weak error of the quantity, and its mean as the step vanishes at a fixed M.

Every level runs on the same Brownian path. The limit is extrapolated from the scheme's own runs,
so no reference bends the slope, and is then held against that of TEM.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Frames
from mvcheck.equations.quantity import Quantity
from mvcheck.errors import InputError
from mvcheck.experiments.ladder import Ladder, at_steps
from mvcheck.experiments.setup import Setup
from mvcheck.measuring.design import Design
from mvcheck.measuring.obstacles import Cause, Explosion, Obstacle, finest, finest_overflow
from mvcheck.measuring.request import FEWEST_LEVELS, FEWEST_SYSTEMS, Request
from mvcheck.notation import show_step
from mvcheck.stats.extrapolation import Extrapolation, beyond_chance, extrapolate, standard_error
from mvcheck.stats.orders import Curve, Interval, mean_interval, signed_curve

ROUNDING = 1e-11  # of the quantity's size
_REFERENCE_LEVELS = 4
_RUNAWAY = (
    10.0  # times the reference's spread between systems: such a run is on its way to overflow
)
_LEAST_RUNAWAY = 1e-3  # of the quantity's size: no smaller spread counts as that
_SURE = 4.0  # standard errors, before the limit is withheld for what was seen
_ONE_SYSTEM = 0.6  # of the variance. With normal tails, 32 systems give one so much once in 10^5
_JUDGED_FROM = 32  # systems
_SHARP = 0.15  # an order known within this much needs no more systems
_STILL_MOVING = 0.05  # slopes that are heading further than this get two finer steps
_MORE_SYSTEMS = 4  # times as many, in a second round
_UNRESOLVED_KEPT = 2  # steps beyond the last resolved one, in that round
_MOST_DOUBT = 0.25  # of the quantity's size or spread: a limit less sure than this is none


@dataclass(frozen=True)
class Means:
    """The quantity's mean over the particles: (systems, times, runs)."""

    quantity: Quantity
    times: tuple[float, ...]

    def __call__(self, frames: Frames) -> Array:
        means = [
            [self.quantity(x, time).mean(axis=-1) for x in frame]
            for time, frame in zip(self.times, frames, strict=True)
        ]
        return np.transpose(means, (2, 0, 1))


@dataclass(frozen=True)
class Weak:
    design: Design  # with the sizes of the last round
    curve: Curve
    mean: Interval = field(default_factory=Interval)  # as dt vanishes, unless there is an obstacle
    doubt: float = 0.0  # the part of its interval that is not sampling
    sampling: float = 0.0  # the standard error of the mean at the last step of the curve
    variances: tuple[float, ...] = ()  # of one system's mean at one time, by level: upper bounds
    transients: tuple[float, ...] = ()  # by level: what is left of the start at the first record
    explosion: Explosion | None = None
    obstacle: Obstacle | None = None
    is_settled: bool = True  # the quantity has stopped moving by the end of the burn-in
    needs_finer_steps: bool = False


def measure_weak(setup: Setup, request: Request, design: Design, is_consistent: bool) -> Weak:
    """A first round; then one with a longer burn-in, finer steps or more systems, if needed."""
    found = _Round(setup, request, design, is_consistent).measure()
    if not is_consistent:
        return found
    if not found.is_settled:
        design = replace(design, times=tuple(2 * time for time in design.times))
        found = _Round(setup, request, design, is_consistent).measure()
    if found.needs_finer_steps and not request.steps:
        steps = (*design.steps, design.steps[-1] / 2, design.steps[-1] / 4)
        systems = request.replicates or max(design.systems // 2, FEWEST_SYSTEMS)
        design = replace(design, steps=steps, systems=systems)
    elif _needs_more_systems(found) and not request.replicates:
        steps = request.steps or _worth_repeating(found.curve)
        design = replace(design, steps=steps, systems=_MORE_SYSTEMS * design.systems)
    else:
        return found
    again = _Round(setup, request, design, is_consistent).measure()
    return replace(again, explosion=finest([found.explosion, again.explosion]))


def _needs_more_systems(found: Weak) -> bool:
    curve = found.curve
    is_sharp = curve.noise <= _SHARP and curve.asymptotic_from is not None
    return bool(curve.sizes) and not curve.is_rounding and not is_sharp


def _worth_repeating(curve: Curve) -> tuple[float, ...]:
    """The finest steps cost most, and tell least where the error is lost in the sampling."""
    resolved = max((k + 1 for k, known in enumerate(curve.resolved) if known), default=0)
    return curve.sizes[: max(resolved + _UNRESOLVED_KEPT, _REFERENCE_LEVELS)]


@dataclass(frozen=True)
class _Round:
    setup: Setup
    request: Request
    design: Design
    is_consistent: bool

    @property
    def steps(self) -> tuple[float, ...]:
        return (*self.design.steps, self.design.steps[-1] / 2)

    @property
    def rounding(self) -> float:
        per_step = self.setup.step_error / self.setup.length
        return self.design.size * (ROUNDING + per_step * np.sqrt(self.setup.time / self.steps[-1]))

    def measure(self) -> Weak:
        design, reference_steps = self.design, self.steps[-_REFERENCE_LEVELS:]
        levels, references = at_steps(self.steps, "scheme"), at_steps(reference_steps, "tem")
        ladder = Ladder("convergence", design.particles, design.times, levels, references)
        experiment = ladder.observing(Means(self.request.quantity, design.times), raw=True)
        (sample,) = self.setup.observe((experiment, design.systems))
        own, theirs = ladder.split(sample.values, axis=2)
        has_reference = not any(run.method == "tem" for run in sample.overflows)
        if has_reference and not np.isfinite(theirs[..., -1]).all():
            raise InputError(
                f"The quantity {self.request.quantity.text!r} is not a finite number at some "
                f"states that {self.setup.model.name} reaches, so it has no mean. Give one that is "
                "defined at every state."
            )
        if has_reference and (obstacle := self._rare_values(theirs)):
            none = Curve.none(obstacle.sentence)
            return Weak(design, none, explosion=finest_overflow(sample), obstacle=obstacle)

        explosion = finest([finest_overflow(sample), *self._runaways(own, theirs[..., -1])])
        stable = [k for k, dt in enumerate(self.steps) if not explosion or dt < explosion.dt]
        if len(stable) <= FEWEST_LEVELS:
            obstacle = Obstacle(Cause.TOO_FEW_STABLE_STEPS)
            return Weak(
                design,
                Curve.none(obstacle.sentence),
                explosion=explosion,
                obstacle=obstacle,
                needs_finer_steps=explosion is not None and explosion.dt > design.usual_step,
            )
        reference = None
        if np.isfinite(theirs).all():
            reference = extrapolate(reference_steps, theirs.mean(axis=1), self.rounding)
        found = self._analyse([self.steps[k] for k in stable], own[..., stable], reference)
        return replace(found, explosion=explosion)

    def _runaways(self, own: Array, theirs: Array) -> list[Explosion]:
        usual = max(_RUNAWAY * float(theirs.std()), _LEAST_RUNAWAY * self.design.size)
        explosions = []
        for dt, values in zip(self.steps, np.moveaxis(own, 2, 0), strict=True):
            with np.errstate(all="ignore"):
                spread = values.std()
            if not np.isfinite(spread):
                explosions.append(
                    Explosion(dt, f"With dt = {show_step(dt)} the quantity is not finite.")
                )
            elif spread > usual:
                story = (
                    f"With dt = {show_step(dt)} it runs away: a system's mean of the quantity "
                    f"reaches {np.abs(values).max():.3g}, and the reference's "
                    f"{np.abs(theirs).max():.3g}."
                )
                explosions.append(Explosion(dt, story))
        return explosions

    def _analyse(self, steps: list[float], records: Array, reference: Extrapolation | None) -> Weak:
        values = records.mean(axis=1)
        own = extrapolate(steps, values, self.rounding)
        disagreement = self._disagreement(own, reference)
        # The error of a scheme that has another limit is its distance from the equation's.
        truth = own if reference is None or (self.is_consistent and not disagreement) else reference
        errors = values[:, :-1] - truth.limits[:, None]
        curve = signed_curve(steps[:-1], errors, self.rounding, truth.doubt)

        noise = standard_error(own.limits)
        doubt = max(own.doubt, self.rounding)
        early = records[:, : max(records.shape[1] // 4, 1), -1].mean(axis=1)
        is_settled = beyond_chance(early - values[:, -1], _SURE) <= max(noise, self.rounding)
        obstacle = (
            disagreement
            or self._rare_values(records)
            or self._unconverged(own, values[:, -1], is_settled)
        )
        return Weak(
            self.design,
            curve,
            Interval() if obstacle else mean_interval(own.limits, doubt),
            doubt,
            standard_error(values[:, -2]),
            tuple(_largest_variance(level) for level in np.moveaxis(records, 2, 0)[:-1]),
            tuple(beyond_chance(gap, _SURE) for gap in (records[:, 0] - values).T[:-1]),
            obstacle=obstacle,
            is_settled=is_settled,
            needs_finer_steps=bool(disagreement or own.stalled)
            or own.doubt > max(noise, self.rounding)
            or (curve.resolved[-1] and curve.drift > _STILL_MOVING),
        )

    def _disagreement(self, own: Extrapolation, reference: Extrapolation | None) -> Obstacle | None:
        """Whether the two limits differ, beyond chance, by more than their errors add up to."""
        if reference is None:
            return None
        allowed = standard_error(own.limits) + self.rounding + 2 * (own.doubt + reference.doubt)
        if beyond_chance(own.limits - reference.limits, _SURE) <= allowed:
            return None
        gap = mean_interval(own.limits - reference.limits)
        limits = {"own": own.limits.mean(), "reference": reference.limits.mean()}
        return Obstacle(Cause.ANOTHER_LIMIT, limits | {"gap": abs(gap.value), "reach": gap.reach})

    def _rare_values(self, records: Array) -> Obstacle | None:
        """Whether the systems that were drawn cannot stand for the rest."""
        values = records[..., -FEWEST_LEVELS:].mean(axis=1)
        if values.min() == values.max():
            return Obstacle(Cause.CONSTANT, {"value": values.max()})
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (values - values.mean(axis=0)) ** 2
            largest, whole = squares.max(axis=0), squares.sum(axis=0)
        is_heavy = (largest > self.rounding**2) & (largest >= _ONE_SYSTEM * whole)
        if len(values) >= _JUDGED_FROM and is_heavy.any():
            return Obstacle(Cause.HEAVY_TAILS, {"systems": len(values)})
        return None

    def _unconverged(
        self, own: Extrapolation, finest_values: Array, is_settled: bool
    ) -> Obstacle | None:
        last = show_step(self.steps[-1])
        if not is_settled:
            return Obstacle(Cause.NOT_STATIONARY, {"time": self.design.times[0]})
        if own.stalled > standard_error(own.limits):
            return Obstacle(Cause.NO_LIMIT_IN_DT, {"change": own.stalled, "dt": last})
        if own.doubt > _MOST_DOUBT * max(self.design.size, abs(float(finest_values.mean()))):
            return Obstacle(Cause.TOO_COARSE, {"dt": last})
        return None


def _largest_variance(records: Array) -> float:
    """The upper end of the interval for the variance of `records` (systems, times)."""
    return mean_interval(((records - records.mean(axis=0)) ** 2).mean(axis=1)).high
