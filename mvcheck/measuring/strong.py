"""The strong error: the root mean square distance from the solution on the same Brownian path."""

from dataclasses import dataclass, replace

import numpy as np

from mvcheck.arrays import Array
from mvcheck.declaration import Claims
from mvcheck.engine.experiment import Run
from mvcheck.experiments.ladder import Ladder, at_steps
from mvcheck.experiments.setup import Setup
from mvcheck.measuring.design import STRONG_REFERENCE, Design
from mvcheck.measuring.obstacles import Explosion, finest_overflow
from mvcheck.measuring.request import FEWEST_LEVELS, FEWEST_SYSTEMS, Request
from mvcheck.notation import show_step
from mvcheck.stats.orders import Curve, Interval, root_curve

_BEATS = 0.5  # of the reference's own mean square error, at the same step
_STILL_MOVING = 0.04  # slopes that are heading further than this get two finer steps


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
    attempt = _Round(setup, design, design.strong_steps, design.strong_systems)
    found = attempt.measure(request.reference_dt, is_consistent)
    if is_consistent and not request.steps and found.curve.drift > _STILL_MOVING:
        steps = (*attempt.steps, attempt.steps[-1] / 2, attempt.steps[-1] / 4)
        found = replace(attempt.halved(), steps=steps).measure(request.reference_dt, is_consistent)
    if is_consistent and setup.scheme.claimed_order and found.curve.order.is_known:
        # It draws integrals of the path that the reference cannot share, which adds to the error.
        bound = Interval(low=found.curve.order.low)
        return replace(found, curve=replace(found.curve, order=bound, asymptotic_from=None))
    return found


def _why_no_paths(setup: Setup) -> str:
    if not setup.scheme.is_unfed:
        return "It is declared to converge in law only, so its paths are not compared."
    return f"Its paths cannot be compared with the solution's. {setup.scheme.why_in_law}"


@dataclass(frozen=True)
class _Round:
    setup: Setup
    design: Design
    steps: tuple[float, ...]
    systems: int

    def measure(self, reference_dt: float | None, is_consistent: bool) -> Strong:
        if reference_dt:
            squares, explosion = self.run((Run(reference_dt, self.setup.reference),))
            reference = (
                f"{self.setup.reference} at dt = {show_step(reference_dt)}, as given. Its own "
                "error is not taken out, and bends the last slopes"
            )
            return self.found(squares, explosion, reference)

        best = replace(self.setup, held_to=Claims(strong_order=1.0)).reference
        fine = self.steps[-1] / STRONG_REFERENCE
        pair = f"at dt = {show_step(2 * fine)} and {show_step(fine)}, extrapolated to dt = 0"
        squares, explosion = self.run(at_steps([2 * fine, fine], best), Run(self.steps[-1], best))
        with np.errstate(invalid="ignore"):
            own, theirs = squares[:, -2:].mean(axis=0)
        if not (is_consistent and own < _BEATS * theirs):
            return self.found(squares[:, :-1], explosion, f"{best} {pair}")

        smaller = self.halved()
        squares, explosion = smaller.run(at_steps([2 * fine, fine], "scheme"))
        return smaller.found(squares, explosion, f"itself, since it beats {best}, {pair}")

    def halved(self) -> "_Round":
        return replace(self, systems=max(self.systems // 2, FEWEST_SYSTEMS))

    def run(self, references: tuple[Run, ...], *beside: Run) -> tuple[Array, Explosion | None]:
        """Mean square errors (systems, the steps and then `beside`)."""
        levels = (*at_steps(self.steps, "scheme"), *beside)
        particles, times = self.design.strong_particles, (self.design.strong_time,)
        ladder = Ladder("convergence strong", particles, times, levels, references)
        (sample,) = self.setup.observe((ladder.strong, self.systems))
        return ladder.strong_errors(sample.values)[:, 0, :, 0], finest_overflow(sample)

    def found(self, squares: Array, explosion: Explosion | None, reference: str) -> Strong:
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
