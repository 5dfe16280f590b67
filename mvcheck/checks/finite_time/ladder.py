"""Errors at several step sizes against a finer reference on the same Brownian path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.setup import Setup
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import BULK, Start
from mvcheck.engine.summaries import Gaps
from mvcheck.notation import show_step
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import positive_mean
from mvcheck.stats.slopes import fitted_slope, slope
from mvcheck.stats.verdict import Measurement

_CONVERGED = 0.05  # lengths: a reference that is off by more at the finest level is not trusted
_STALLED = 0.15  # a slope under this is described as a plateau
_AS_GOOD = 3.0  # within this factor of the reference's error, a scheme shares its excuses
EXACT = "the error is only rounding, so it has no slope to measure"


@dataclass(frozen=True)
class Errors:
    """Mean powers of the error, (systems, levels), from the coarsest step to the finest.

    `reference` is the reference's own error at the same steps.
    """

    steps: Sequence[float]
    scheme: Array
    reference: Array
    power: float

    def finest(self, levels: int) -> "Errors":
        part = slice(-levels, None)
        return Errors(self.steps[part], self.scheme[:, part], self.reference[:, part], self.power)

    def sizes(self, sample: Array) -> Array:
        return sample.mean(axis=0) ** (1 / self.power)


@dataclass(frozen=True)
class Ladder:
    label: str
    particles: int
    steps: tuple[float, ...]
    reference: Literal["tem", "milstein"]
    reference_step: float
    times: tuple[float, ...]
    powers: tuple[float, ...] = (2.0,)
    start: Start = BULK

    @property
    def experiment(self) -> Experiment:
        runs = [Run(self.reference_step, self.reference, self.start)]
        runs += [Run(dt, "scheme", self.start) for dt in self.steps]
        runs += [Run(dt, self.reference, self.start) for dt in self.steps]
        gaps = Gaps(tuple((k, 0) for k in range(1, len(runs))), self.powers)
        return Experiment(self.label, self.particles, tuple(runs), self.times, gaps)

    def errors(self, values: Array, power: float = 2.0, window: slice = slice(None)) -> Errors:
        """Averaged over the recorded times in `window`."""
        means = values[:, window, :, self.powers.index(power)].mean(axis=1)
        levels = len(self.steps)
        return Errors(self.steps, means[:, :levels], means[:, levels:], power)

    def for_baseline(self, errors: Errors) -> dict[str, list[float]]:
        """The keys fix the noise. Reword them, and stored baselines can no longer be compared."""
        path = (
            f"M = {self.particles}, T = {self.times[-1]:g}, path {show_step(self.reference_step)}"
        )
        return {
            f"dt = {show_step(dt)} ({path})": column.tolist()
            for dt, column in zip(errors.steps, errors.scheme.T, strict=True)
        }


def order_claim(setup: Setup, name: str, errors: Errors, least: float) -> Measurement:
    """The error falls at least like dt^least.

    The theorems are upper bounds, so the slope is that of the larger of the scheme's error and
    the reference's own: a scheme that beats the reference is not blamed for the reference's floor.
    """
    own, theirs = errors.sizes(errors.scheme), errors.sizes(errors.reference)
    if max(own[-1], theirs[-1]) < setup.negligible:
        error = positive_mean(errors.scheme[:, -1]).map(lambda mean: mean ** (1 / errors.power))
        return Measurement(
            name.replace("order", "error"),
            Estimate.exact(error.value),
            most=setup.negligible,
            detail=EXACT,
        )
    floor = (1e-3 * setup.negligible) ** errors.power
    order = slope(errors.steps, errors.scheme + floor, errors.power, errors.reference + floor)
    claim = Measurement(
        name,
        order,
        least=least,
        detail=f"slope of the L^{errors.power:.3g} error from dt = {show_step(errors.steps[0])} to "
        f"{show_step(errors.steps[-1])}"
        + "; the scheme is more accurate than the reference, whose slope this is"
        * bool(own[-1] < 0.9 * theirs[-1]),
        meaning=f"The error stops falling at about {own[-1]:.2g}."
        if order.value < _STALLED
        else f"The error falls like dt^{order.value:.2f}, which is too slowly.",
        asymptotic=True,
    )
    return replace(claim, doubt=_doubt(setup, claim, errors))


def _doubt(setup: Setup, claim: Measurement, errors: Errors) -> str:
    own, theirs = errors.sizes(errors.scheme), errors.sizes(errors.reference)
    unconverged = "The reference has not itself converged on this model:"
    if theirs[-1] > _CONVERGED * setup.length:
        return f"{unconverged} at dt = {show_step(errors.steps[-1])} it is off by {theirs[-1]:.2g}."
    if claim.accepts(claim.estimate.value) or own[-1] > _AS_GOOD * theirs[-1]:
        return ""
    with np.errstate(all="ignore"):
        order = fitted_slope(errors.steps, theirs)
    return "" if claim.accepts(order) else f"{unconverged} its own order is only {order:.2f}."
