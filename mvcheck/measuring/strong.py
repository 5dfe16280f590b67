"""The strong error: the root mean square distance from the solution on the same Brownian path."""

from dataclasses import dataclass, replace

import numpy as np

from mvcheck.arrays import Array
from mvcheck.declaration import Claims
from mvcheck.engine.experiment import Experiment, Run, Sample
from mvcheck.engine.summaries import Gaps
from mvcheck.experiments.setup import Setup
from mvcheck.measuring.design import STRONG_REFERENCE, Design
from mvcheck.measuring.request import FEWEST_LEVELS, FEWEST_SYSTEMS, Request
from mvcheck.measuring.stability import Explosion, finest_overflow
from mvcheck.notation import show_step
from mvcheck.stats.orders import Curve, Interval, root_curve

_BEATS = 0.5  # of the reference's own mean square error, at the same step
_STILL_MOVING = 0.04  # slopes that are heading further than this get two finer steps
_OWN_INTEGRALS = (
    "It draws numbers of its own for the order that it claims. The reference cannot share them, "
    "which adds to the error, so the slope is only a lower bound."
)


@dataclass(frozen=True)
class Strong:
    curve: Curve
    method: str = ""  # how it was measured
    explosion: Explosion | None = None


def measure_strong(setup: Setup, request: Request, design: Design, is_consistent: bool) -> Strong:
    """Against the best built-in method; or, for a scheme that is shown to beat it, against itself.

    So a scheme is never compared with itself unless it is seen to solve the equation.
    """
    if setup.strong_order is None:
        return Strong(Curve.none(_why_no_paths(setup)))
    ladder = _Ladder(setup, request, design, design.strong_steps, design.strong_systems)
    found = ladder.measure(is_consistent)
    if is_consistent and not request.steps and found.curve.drift > _STILL_MOVING:
        steps = (*ladder.steps, ladder.steps[-1] / 2, ladder.steps[-1] / 4)
        found = replace(ladder.halved(), steps=steps).measure(is_consistent)
    if is_consistent and setup.scheme.claimed_order and found.curve.order.is_known:
        bound = Interval(low=found.curve.order.low, note=_OWN_INTEGRALS)
        return replace(found, curve=replace(found.curve, order=bound, asymptotic_from=None))
    return found


def _why_no_paths(setup: Setup) -> str:
    if not setup.scheme.is_unfed:
        return "It is declared to converge in law only, so its paths are not compared."
    return f"Its paths cannot be compared with the solution's. {setup.scheme.why_unfed}"


@dataclass(frozen=True)
class _Ladder:
    setup: Setup
    request: Request
    design: Design
    steps: tuple[float, ...]
    systems: int

    def measure(self, is_consistent: bool) -> Strong:
        if self.request.reference_dt:
            return self._against_given(self.request.reference_dt)
        best = replace(self.setup, held_to=Claims(strong_order=1.0)).reference
        fine = self.steps[-1] / STRONG_REFERENCE
        pair = f"at dt = {show_step(2 * fine)} and {show_step(fine)}, extrapolated to dt = 0"

        sample = self._gaps([Run(2 * fine, best), Run(fine, best)], Run(self.steps[-1], best))
        squares = without_bend(sample.values)
        with np.errstate(invalid="ignore"):
            own, theirs = squares[:, -2:].mean(axis=0)
        if is_consistent and own < _BEATS * theirs:
            return self.halved().against_itself(fine, f"itself, since it beats {best}, {pair}")
        return self._written_up(sample, squares[:, :-1], f"{best} {pair}")

    def halved(self) -> "_Ladder":
        return replace(self, systems=max(self.systems // 2, FEWEST_SYSTEMS))

    def against_itself(self, fine: float, reference: str) -> Strong:
        sample = self._gaps([Run(2 * fine), Run(fine)])
        return self._written_up(sample, without_bend(sample.values), reference)

    def _against_given(self, dt: float) -> Strong:
        sample = self._gaps([Run(dt, self.setup.reference)])
        reference = (
            f"{self.setup.reference} at dt = {show_step(dt)}, as given. Its own error is not "
            "taken out, and bends the last slopes"
        )
        return self._written_up(sample, sample.values[:, 0], reference)

    def _gaps(self, references: list[Run], *beside: Run) -> Sample:
        """Mean square distances: (systems, references, the steps and then `beside`)."""
        runs = (*references, *map(Run, self.steps), *beside)
        others = range(len(references), len(runs))
        gaps = Gaps(tuple((k, first) for first in range(len(references)) for k in others))
        particles, time = self.design.strong_particles, self.design.strong_time
        experiment = Experiment("convergence strong", particles, runs, (time,), gaps)
        (sample,) = self.setup.observe((experiment, self.systems))
        values = sample.values.reshape(self.systems, len(references), len(others))
        return replace(sample, values=values)

    def _written_up(self, sample: Sample, squares: Array, reference: str) -> Strong:
        explosion = finest_overflow(sample)
        kept = [k for k, dt in enumerate(self.steps) if not explosion or dt < explosion.dt]
        if len(kept) < FEWEST_LEVELS:
            return Strong(Curve.none("It overflows at too many of the steps."), "", explosion)
        if not np.isfinite(squares[:, kept]).all():
            return Strong(Curve.none("The reference overflows on this model."), "", explosion)
        curve = root_curve([self.steps[k] for k in kept], squares[:, kept], self.setup.negligible)
        method = (
            f"The strong error is at t = {self.design.strong_time:g}, over {self.systems} systems "
            f"of {self.design.strong_particles} particles, against {reference}."
        )
        return Strong(curve, method, explosion)


def without_bend(squares: Array) -> Array:
    """From mean square distances (systems, 2, levels) to a reference and to one twice as fine.

    A reference's error enters them in proportion to its step, or to 1/M, so Richardson's rule
    takes it out. Left in, that of a reference 4 times finer adds 0.05 to a slope of 1/2.
    """
    with np.errstate(invalid="ignore"):
        return 2 * squares[:, 1] - squares[:, 0]
