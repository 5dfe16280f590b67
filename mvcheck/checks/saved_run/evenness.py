"""The increments are alike at every step and for every particle."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.stats.scores import most_excessive, normal_mean, normal_quantile, variance_ratio
from mvcheck.stats.verdict import Measurement

_FEWEST = 200  # residuals in a group, below which a sound method's skew would show in their tails
_MARGIN = 1.5  # on the witnesses' gap, which bounds what they change in a mean or a spread
_OF_A_PARTICLE = 3.0  # more, since one particle may stay where the gap is larger than on average
_STANDS_OUT = 8.0  # times the usual misfit. A group in a hundred gives 10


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
        evenness = setup.reading.evenness
        sums = evenness.of_steps if of_steps else evenness.of_particles
        size = math.ceil(_FEWEST * sums.shape[1] / evenness.count)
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
    def room(self) -> Array:
        return self.setup.allowance.gap * (_MARGIN if self.of_steps else _OF_A_PARTICLE)

    def where(self, worst: int, is_off: Array) -> str:
        """Names the worst group, or the pattern of all that are off."""
        steps, off = self.setup.run.steps, np.flatnonzero(is_off)
        if not self.of_steps:
            first = f"{self.setup.particle(worst * self.size)} (counted from 1)"
            others = " and its neighbours" if self.size > 1 else ""
            more = f", and likewise for {len(off) - 1} more" if len(off) > 1 else ""
            return f"for {first}{others}{more}"
        if self.size > 1:
            last = min((worst + 1) * self.size, len(steps) - 1)
            return f"in steps {steps[worst * self.size] + 1} to {steps[last]}"
        periods = set(np.diff(steps[off + 1]).tolist())
        if len(off) > 2 and periods == {int(steps[1] - steps[0])}:
            return f"in steps {steps[off[0]] + 1} to {steps[off[-1] + 1]}"
        if len(off) > 2 and len(periods) == 1:
            return f"once in every {periods.pop()} steps, first at step {steps[off[0] + 1]}"
        more = f" and {len(off) - 1} more" if len(off) > 1 else ""
        return f"at step {steps[worst + 1]}{more}"


def _both_ways(setup: RunSetup) -> list[_Groups]:
    both = (_Groups.of(setup, of_steps) for of_steps in (True, False))
    return [groups for groups in both if np.isfinite(groups.freedom).sum() > 1]


def is_local(setup: RunSetup) -> bool:
    """Whether a wrong move is that of a few steps or particles, and not a matter of the state.

    Then the worst group's is far larger than the regressions on the state account for.
    """
    usual = np.sqrt(setup.reading.drift_misfit)
    return any((np.abs(groups.mean) > _STANDS_OUT * usual).any() for groups in _both_ways(setup))


def shifted_claims(setup: RunSetup) -> list[Measurement]:
    """No step moves all the particles, and no particle moves in all steps, beyond the drift."""
    claims = []
    for groups in _both_ways(setup):
        level = np.sqrt(np.maximum(groups.ratio, 1))  # a noise that is too loud is not to blame
        error = level / np.sqrt(groups.freedom)
        place = most_excessive(groups.mean, error, -groups.room, groups.room)
        k, z = place[1], normal_quantile(setup.level / error.size)
        is_off = np.abs(groups.mean[:, k]) > groups.room[k] + z * error[:, k]
        claims.append(
            Measurement(
                f"mean move of the worst {groups.noun}",
                normal_mean(float(groups.mean[place]), float(error[place]), error.size),
                detail="beyond the drift, in standard deviations of the noise",
                meaning=f"The mean move{setup.of(k)} is not the drift's "
                f"{groups.where(place[0], is_off)}: it is off by {groups.mean[place]:.2g} "
                "standard deviations of the noise.",
                sound=(-float(groups.room[k]), float(groups.room[k])),
            )
        )
    return claims


def loudness_claims(
    setup: RunSetup, level: float = 1.0, only: int | None = None
) -> list[Measurement]:
    """Against `level` times the equation's variance, in all components or `only` one."""
    claims = []
    for groups in _both_ways(setup):
        is_judged = [only in (None, k) for k in range(len(setup.names))]
        groups = replace(groups, ratio=np.where(is_judged, groups.ratio / level, 1.0))
        size, error = np.sqrt(groups.ratio), 1 / np.sqrt(2 * groups.freedom)
        place = most_excessive(size, error, 1 - groups.room, 1 + groups.room)
        k, z = place[1], normal_quantile(setup.level / error.size)
        is_off = np.abs(size[:, k] - 1) > groups.room[k] + z * error[:, k]
        ratio = variance_ratio(float(groups.ratio[place]), float(groups.freedom[place]), error.size)
        claims.append(
            Measurement(
                f"noise of the worst {groups.noun}",
                ratio.map(np.sqrt),
                detail="as a multiple of the equation's",
                meaning=f"The noise{setup.of(k)} is {size[place]:.2g} times what it should be "
                f"{groups.where(place[0], is_off)}.",
                sound=(1 - float(groups.room[k]), 1 + float(groups.room[k])),
            )
        )
    return claims
