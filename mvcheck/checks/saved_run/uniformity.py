"""The residuals have the mean 0 and the right variance at every step and for every particle."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.saved_run.tolerance import moment_tolerance
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.stats.scores import most_excessive, normal_mean, normal_quantile, variance_ratio
from mvcheck.stats.verdict import Measurement

_FEWEST = 200  # residuals in a group, below which a sound method's skew would show in their tails
# Times the tolerance of a step: one particle may stay where the local error is above its average.
_OF_A_PARTICLE = 2.0


@dataclass(frozen=True)
class _Groups:
    """Successive steps or particles, with enough residuals in each: (groups, d)."""

    setup: RunSetup
    of_steps: bool
    size: int
    mean: Array  # in standard deviations
    ratio: Array  # of the variance to the equation's
    freedom: Array

    @classmethod
    def of(cls, setup: RunSetup, of_steps: bool) -> "_Groups":
        margins = setup.path.margins
        sums = margins.of_steps if of_steps else margins.of_particles
        size = math.ceil(_FEWEST * sums.shape[1] / margins.count)
        starts = np.arange(0, max(sums.shape[1] - size + 1, 1), size)
        weighted, squares, variances, fourths = np.add.reduceat(sums, starts, axis=1)
        with np.errstate(all="ignore"):
            # Where the noise is small beside the drift or is left out, a group counts for less.
            freedom = np.where(variances >= _FEWEST / 4, variances**2 / fourths, np.nan)
            mean, ratio = weighted / variances, squares / fourths
            return cls(setup, of_steps, size, mean, ratio, freedom)

    @property
    def noun(self) -> str:
        return "step" if self.of_steps else "particle"

    @property
    def tolerance(self) -> Array:
        return moment_tolerance(self.setup) * (1 if self.of_steps else _OF_A_PARTICLE)

    def worst(self, offsets: Array, error: Array) -> tuple[tuple[int, ...], float, str]:
        """The place of the offset farthest beyond its tolerance, that tolerance, and in words."""
        group, k = place = most_excessive(offsets, error, -self.tolerance, self.tolerance)
        z = normal_quantile(self.setup.level / error.size)
        is_off = np.abs(offsets[:, k]) > self.tolerance[k] + z * error[:, k]
        return place, float(self.tolerance[k]), self._where(group, np.flatnonzero(is_off))

    def _where(self, worst: int, off: Array) -> str:
        """Names the worst group, or the pattern of all that are off."""
        steps = self.setup.run.steps
        if not self.of_steps:
            first = f"{self.setup.particle(worst * self.size)} (counted from 1)"
            others = " and its neighbours" if self.size > 1 else ""
            more = f", and likewise for {len(off) - 1} more" if len(off) > 1 else ""
            return f"for {first}{others}{more}"
        if self.size > 1:
            last = min((worst + 1) * self.size, len(steps) - 1)
            return f"in steps {steps[worst * self.size] + 1} to {steps[last]}"
        periods = set(np.diff(steps[off + 1]).tolist())
        if len(off) > 2 and periods == {self.setup.every}:
            return f"in steps {steps[off[0]] + 1} to {steps[off[-1] + 1]}"
        if len(off) > 2 and len(periods) == 1:
            return f"once in every {periods.pop()} steps, first at step {steps[off[0] + 1]}"
        more = f" and {len(off) - 1} more" if len(off) > 1 else ""
        return f"at step {steps[worst + 1]}{more}"


def _both_ways(setup: RunSetup) -> list[_Groups]:
    both = (_Groups.of(setup, of_steps) for of_steps in (True, False))
    return [groups for groups in both if np.isfinite(groups.freedom).sum() > 1]


def mean_claims(setup: RunSetup) -> list[Measurement]:
    """No step moves all the particles, and no particle moves in all steps, beyond the drift."""
    claims = []
    for groups in _both_ways(setup):
        # A group's own variance is taken if it is larger, so that a wrong noise does not fail here.
        error = np.sqrt(np.maximum(groups.ratio, 1)) / np.sqrt(groups.freedom)
        place, tolerance, where = groups.worst(groups.mean, error)
        claim = Measurement(
            f"mean move of the worst {groups.noun}",
            normal_mean(float(groups.mean[place]), float(error[place]), error.size),
            detail="beyond the drift, in standard deviations of the noise",
            meaning=f"The increments{setup.of(place[1])} do not have the equation's mean {where}: "
            f"it is off by {groups.mean[place]:.2g} standard deviations of the noise.",
            sound=(-tolerance, tolerance),
        )
        claims.append(claim)
    return claims


def variance_claims(setup: RunSetup) -> list[Measurement]:
    claims = []
    for groups in _both_ways(setup):
        size, error = np.sqrt(groups.ratio), 1 / np.sqrt(2 * groups.freedom)
        place, tolerance, where = groups.worst(size - 1, error)
        ratio = variance_ratio(float(groups.ratio[place]), float(groups.freedom[place]), error.size)
        claim = Measurement(
            f"noise of the worst {groups.noun}",
            ratio.map(np.sqrt),
            detail="as a multiple of the equation's",
            meaning=f"The increments{setup.of(place[1])} do not have the equation's variance "
            f"{where}: their standard deviation is {size[place]:.2g} times the equation's.",
            sound=(1 - tolerance, 1 + tolerance),
        )
        claims.append(claim)
    return claims
