"""The noise is independent between steps, particles and components, as far as the model says.

Most claims are about the mean product a of two residuals' signs. For normal residuals it gives
their correlation, sin(pi a / 2), by Sheppard's formula.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.coefficients import coefficients, worst
from mvcheck.checks.saved_run.tolerance import TIMES_THE_EXPLAINED_MISFIT
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.experiments.saved_run.tallies import SIGNATURE, Autocorrelation, sides_of_the_median
from mvcheck.notation import counted
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.scores import most_excessive, variance_ratio
from mvcheck.stats.verdict import Measurement, any_fails, fails

# Two residuals are correlated only through a method's error in both, so by at most the square of
# the strong error over their variance. The factor is for methods that err more.
_TIMES_THE_SQUARED_ERROR = 2.0
# Of the logarithm of a sum's variance. A standard deviation that is off by the strong error changes
# it by twice that, and through the law a sound step's errors add up over the particles.
_TIMES_THE_STRONG_ERROR = 4.0
_GROSS_RATIO = 3.0  # of a variance to what it should be
_LEAST_RATIO = 0.01  # of the quadratic variation. With less there is no noise to test
_COPIED = 0.7  # a mean product of signs, which is that of the correlation 0.9
_NEARLY_ALL, _ENOUGH_SIGNS = 0.9, 64  # so many signs do not agree so well by chance
Between = Literal["steps", "particles", "systems", "components", "start"]


@dataclass(frozen=True)
class Dependence:
    """A claim that two sets of residuals are uncorrelated, with what was found."""

    claim: Measurement
    between: Between
    components: tuple[int, ...]
    correlation: float
    pairs: float  # on which it was measured
    lag: int = 0
    who: str = ""  # as in "particles 3 apart"


def measure(setup: RunSetup) -> Evidence:
    steps = _between_steps(setup)
    others = [*_with_the_start(setup), *_duplicates(setup), *_between_particles(setup)]
    others += _between_components(setup)
    # Each of these two faults makes the other claim fail too, and the first to fail is reported.
    claims = _sum_claim(setup) + [found.claim for found in steps]
    if _is_repeated(setup):
        claims.reverse()
    claims += _systems_claim(setup) + [found.claim for found in others]
    if not claims:
        raise NotApplicable("The particles have no noise of their own.")
    return Evidence(claims, findings=steps + others)


def is_grossly_dependent(setup: RunSetup) -> bool:
    """If so, the standard errors of the drift and of the noise mean nothing."""
    sums = [claim.estimate.bounds(setup.level)[0] for claim in _sum_claim(setup)]
    return any(least > _GROSS_RATIO for least in sums) or _is_repeated(setup)


def may_follow_from_drift(setup: RunSetup) -> bool:
    """Whether the drift's misfit could be all that correlates the residuals."""
    misfit = TIMES_THE_EXPLAINED_MISFIT * setup.path.drift_misfit.max()
    for find in (_between_steps, _with_the_start, _between_particles, _between_components):
        for claim in (found.claim for found in find(setup)):
            low, high = claim.estimate.bounds(setup.level)
            if fails(claim, setup.level) and max(low, -high) > misfit:
                return False
    duplicates = [found.claim for found in _duplicates(setup)]
    return not any_fails(_sum_claim(setup) + _systems_claim(setup) + duplicates, setup.level)


def _is_repeated(setup: RunSetup) -> bool:
    """Whether each particle keeps the sign of its residual, and yet the particles differ in it.

    A grossly wrong drift correlates the steps too, but leaves them their own noise.
    """
    signs = setup.path.signs.along_time
    products = signs[1:] * signs[:-1]
    is_kept = products.sum() > _NEARLY_ALL * np.abs(products).sum()
    is_mixed = abs(signs.sum()) < np.abs(signs).sum() / 2
    return bool(is_kept and is_mixed and np.abs(products).sum() >= _ENOUGH_SIGNS)


def _sum_claim(setup: RunSetup) -> list[Measurement]:
    """The variance of a sum of independent residuals is the sum of their variances."""
    sums, size = setup.path.sums, setup.path.variance_ratio
    squares, counts = sums.of_own
    # A noise of the wrong size, and a few steps that move all the particles, are for other checks.
    whole = np.where((counts > 0) & (size > _LEAST_RATIO), squares / counts / size, np.nan)
    ratios = whole * np.where(
        (size < _GROSS_RATIO) & (squares > 0), sums.of_own_capped / squares, 1
    )
    if setup.particles < 2 or np.isnan(ratios).all():
        return []
    tolerance = _TIMES_THE_STRONG_ERROR * setup.strong_error
    (k,) = most_excessive(np.log(ratios), 1 / np.sqrt(counts), -tolerance, tolerance)
    cancel = ": they cancel each other" if whole[k] < 1 else ""
    claim = Measurement(
        "variance of the particles' sum",
        variance_ratio(float(ratios[k]), float(counts[k]), len(ratios)),
        detail="as a multiple of that of independent noises",
        meaning=f"Summed over the particles, the increments{setup.of(k)} less the drift have "
        f"{whole[k]:.3g} times the variance that independent ones would have{cancel}.",
        sound=(math.exp(-tolerance[k]), math.exp(tolerance[k])),
    )
    return [claim]


def _systems_claim(setup: RunSetup) -> list[Measurement]:
    """A common noise is common to the particles of one system, and no further."""
    squares, counts = setup.path.sums.over_systems
    if setup.systems < 2 or not counts.any():
        return []
    own_squares, own_counts = setup.path.sums.of_common[:, -1]
    ratios = squares / counts / (own_squares / own_counts)
    tolerance = np.array(_TIMES_THE_STRONG_ERROR * setup.strong_error.max())
    (c,) = most_excessive(np.log(ratios), 1 / np.sqrt(counts), -tolerance, tolerance)
    claim = Measurement(
        "variance of the systems' sum",
        variance_ratio(float(ratios[c]), float(counts[c]), len(ratios)),
        detail="of their common noises, as a multiple of that of independent ones",
        meaning=f"Summed over the systems, the moves along the common noise have {ratios[c]:.2g} "
        "times the variance that they would have if each system had its own.",
        sound=(math.exp(-tolerance), math.exp(tolerance)),
    )
    return [claim]


def _sign_claim(
    setup: RunSetup, between: Between, signs: Autocorrelation, tolerance: Array
) -> list[Dependence]:
    """At the lag where the signs' mean product lies farthest beyond its tolerance."""
    if not signs.pairs.size or not signs.pairs.max() > 0:
        return []
    mean, error = signs.products / signs.pairs, 1 / np.sqrt(signs.pairs)
    place = most_excessive(mean, error, -tolerance, tolerance)
    lag, k = place[0] + 1, place[1]

    def bounds(alpha: float) -> tuple[float, float]:
        """By Azuma and Hoeffding's inequality for martingales, at all the lags at once."""
        half_width = error[place] * math.sqrt(2 * math.log(2 * mean.size / alpha))
        return max(mean[place] - half_width, -1.0), min(mean[place] + half_width, 1.0)

    def as_correlation(mean_product: float) -> float:
        return math.sin(math.pi / 2 * min(mean_product, 1.0))

    name, who = f"correlation between {between}", f"particles {lag} apart"
    if between == "start":
        name, who = "correlation with the start", "the first step and the initial states"
    elif between == "steps":
        who = f"one particle {counted(lag * setup.every, 'step')} apart"
    elif lag % setup.particles == 0:
        between, who = "systems", f"systems {lag // setup.particles} apart"
    correlation = Estimate(float(mean[place]), bounds).map(as_correlation)
    claim = Measurement(
        name,
        correlation,
        detail="from the residuals' signs, at the distance where it is strongest",
        meaning=f"Less the drift, the increments{setup.of(k)} of {who} have the correlation "
        f"{correlation.value:.2g}.",
        sound=(-as_correlation(tolerance[k]), as_correlation(tolerance[k])),
    )
    return [Dependence(claim, between, (k,), correlation.value, signs.pairs[place], lag, who)]


def _sign_tolerance(setup: RunSetup) -> Array:
    squared_error = setup.strong_error**2 * setup.path.signs.mean_precision
    return _TIMES_THE_SQUARED_ERROR * squared_error + _from_the_projection(setup)


def _from_the_projection(setup: RunSetup) -> float:
    """Taking c common noises away correlates M residuals by about c / M. Twice that is allowed."""
    return 2 * len(setup.model.definition.common_noise) / setup.particles


def _between_steps(setup: RunSetup) -> list[Dependence]:
    return _sign_claim(setup, "steps", setup.path.signs.between_steps, _sign_tolerance(setup))


def _between_particles(setup: RunSetup) -> list[Dependence]:
    signs = setup.path.signs.between_particles
    return _sign_claim(setup, "particles", signs, _sign_tolerance(setup))


def _with_the_start(setup: RunSetup) -> list[Dependence]:
    """Only a copy fails, since a wrong drift correlates the first increment with the start too."""
    sides = sides_of_the_median(setup.run.states.record(0))
    signs = Autocorrelation.of(np.stack([sides, setup.path.signs.signatures[:, 0]]))
    return _sign_claim(setup, "start", signs, _COPIED + _sign_tolerance(setup))


def copies_at_the_end(setup: RunSetup) -> list[Dependence]:
    """Particles that end so alike as to have had one noise. This needs no increments."""
    sides = sides_of_the_median(setup.run.states.record(setup.records - 1))
    signs = Autocorrelation.of(sides[..., None])  # of all the components together
    found = _sign_claim(setup, "particles", signs, np.array([_COPIED]))
    # Neighbours do not count, since a cloud may be sorted.
    return [one for one in found if one.lag != 1 and fails(one.claim, setup.level)]


def _duplicates(setup: RunSetup) -> list[Dependence]:
    """Any two particles with one noise, wherever they stand in the array."""
    if setup.model.definition.common_noise or (counts := setup.path.signs.duplicates()) is None:
        return []
    k, particles = int(counts.argmax()), setup.systems * setup.particles
    claim = Measurement(
        "particles that have another's noise",
        Estimate.exact(counts[k]),
        most=0,
        detail=f"by the signs of their first {SIGNATURE} increments",
        meaning=f"Less the drift, the first {SIGNATURE} increments{setup.of(k)} have the same "
        f"signs as another particle's for {counts[k]} of {particles} particles.",
    )
    return [Dependence(claim, "particles", (k,), 1.0, SIGNATURE * counts[k])]


def _between_components(setup: RunSetup) -> list[Dependence]:
    if not (found := coefficients(setup, "correlation", "whole", "shape")):
        return []
    chosen = worst(found)
    whole = replace(chosen, column=chosen.column - chosen.regressor.index)
    k, other, excess = chosen.regressor.component, chosen.regressor.text, whole.estimate.value
    (least, most), extra = chosen.tolerance, _from_the_projection(setup)
    claim = Measurement(
        "correlation between components",
        chosen.estimate,
        detail="less the equation's",
        meaning=f"The increments of {setup.names[k]} and {other} do not have the equation's "
        f"covariance: it is off by {excess:.2g} times the product of the equation's two standard "
        "deviations.",
        sound=(least - extra, most + extra),
    )
    components = k, setup.names.index(other)
    return [Dependence(claim, "components", components, excess, setup.path.margins.count)]


CHECK = Check(
    id="run-independence",
    title="The noise is independent where it should be",
    theorem="",
    statement="The Brownian increments are independent between steps, between particles and "
    "between the columns of $g$, except that a common one is the same for a whole system.",
    measure=measure,
)
