"""The scheme's strong errors on a ladder, beside those of sound methods at the same steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Run
from mvcheck.engine.starts import BULK
from mvcheck.experiments.ladder import Ladder, at_steps
from mvcheck.experiments.setup import Setup
from mvcheck.stats.intervals import outlier_weights
from mvcheck.stats.regression import fitted_slope

# Weighting by the reference's outliers leaves the scheme's errors about at the edge of being
# outliers, where the weight is 1. A weight under this marks an outlier of the scheme's own.
_OWN_OUTLIER = 0.75


def strong_ladder(
    label: str,
    particles: int,
    times: tuple[float, ...],
    steps: Sequence[float],
    reference: Run,
    powers: tuple[float, ...] = (2.0,),
) -> Ladder:
    """The scheme at each step, and the reference's method there too, for comparison."""
    levels = at_steps(steps, "scheme", reference.method, start=reference.start)
    return Ladder(label, particles, times, levels, (reference,), powers)


@dataclass(frozen=True)
class Errors:
    """Each system's mean of |Y - X|^power, (systems, steps), from the coarsest step to the finest.

    Y is the scheme, the reference's method at the same steps, or tamed Euler if that was run.
    """

    steps: Sequence[float]
    power: float
    scheme: Array
    reference: Array
    tamed: Array | None = None

    @classmethod
    def of(
        cls, ladder: Ladder, values: Array, power: float = 2.0, window: slice = slice(None)
    ) -> "Errors":
        """From the values of a `strong_ladder`, averaged over the recorded times in `window`."""
        means = values[:, window, :, ladder.powers.index(power)].mean(axis=1)
        methods = means.shape[1] // len(ladder.steps)
        return cls(ladder.steps, power, *np.split(means, methods, axis=1))

    def finest(self, levels: int) -> "Errors":
        part = slice(-levels, None)
        tamed = None if self.tamed is None else self.tamed[:, part]
        scheme, reference = self.scheme[:, part], self.reference[:, part]
        return Errors(self.steps[part], self.power, scheme, reference, tamed)

    def weighted(self) -> "Errors":
        """With a weight w < 1 on each system in which a comparison method's error is an outlier.

        As E[w |Y - X|^q] <= E|Y - X|^q, the theorems bound this mean too, and its tail is lighter.
        An outlier that is the scheme's alone keeps its weight.
        """
        weights = outlier_weights(self.reference)[:, None]
        if self.tamed is not None:
            weights = np.minimum(weights, outlier_weights(self.tamed)[:, None])
        return replace(self, scheme=weights * self.scheme, reference=weights * self.reference)

    @property
    def norms(self) -> Array:
        """The L^power norm of the scheme's error at each step."""
        return self.scheme.mean(axis=0) ** (1 / self.power)

    @property
    def reference_norms(self) -> Array:
        return self.reference.mean(axis=0) ** (1 / self.power)


def run_ladder(setup: Setup, ladder: Ladder, systems: int) -> Array:
    """The values for `Errors.of`, with tamed Euler's if the scheme has outliers of its own.

    A tamed drift errs most on the rare path that goes far out, where the reference does not.
    """
    (values,) = setup.run((ladder.strong, systems))
    weighted = [Errors.of(ladder, values, power).weighted() for power in ladder.powers]
    if min(outlier_weights(errors.scheme).min() for errors in weighted) > _OWN_OUTLIER:
        return values
    levels = at_steps(ladder.steps, "tamed", start=ladder.references[0].start)
    (tamed,) = setup.observe((replace(ladder, levels=levels).strong, systems))
    return values if tamed.overflows else np.concatenate([values, tamed.values], axis=2)


def reference_strong_order(setup: Setup) -> float:
    """The slope of TEM's median strong error on a short ladder; infinite if it is only rounding."""
    steps = (setup.time / 128, setup.time / 512)
    times = (setup.horizon / 2, setup.horizon)
    reference = Run(steps[-1] / 8, "tem", BULK)
    ladder = Ladder("paths", 32, times, at_steps(steps, "tem", start=BULK), (reference,))
    (sample,) = setup.observe((ladder.strong, 64))
    errors = np.median(sample.values.mean(axis=(1, 3)), axis=0) ** 0.5
    return np.inf if errors[-1] < setup.negligible else fitted_slope(steps, errors)
