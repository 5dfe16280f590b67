"""Is a step that is random, or judged in law, right on average?"""

import math

from mvcheck.adapters.own_root import Covariance, own_covariances
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.checks.consistency.local_error import local_error
from mvcheck.experiments.one_step.bias import MOST_BIAS, Bias, largest_bias
from mvcheck.experiments.one_step.probe import PARTICLES, Probe
from mvcheck.experiments.one_step.sampling import (
    MOST_MEAN,
    MOST_VARIANCE_ERROR,
    NoiseMean,
    noise_mean,
    variance_ratios,
)
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizing import probe_sizes
from mvcheck.models.model import Model
from mvcheck.notation import show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import jackknife, largest_mean
from mvcheck.stats.verdict import Measurement

_GROUPS, _ROWS, _COPIES = 32, 2048, 16
_SUM_TOLERANCE = 0.1  # wider than that of one particle, as a system has one sum and many particles
_COARSEST_RESOLUTION = 0.25  # of a sampled drift, so that half of it or double it cannot pass
_WORTH_TELLING = 1e-3  # a finer resolution limits nobody
NOT_COMMON = "The common noise is not one motion for all the particles of a system."


def mean_of_noise(setup: Setup) -> Evidence:
    if not (found := local_error(setup)).is_sampled:
        return Evidence([])
    return Evidence([mean_claim(setup.simulator.call(measure_noise_mean, found.sizes.pack))])


def mean_claim(mean: NoiseMean) -> Measurement:
    return Measurement(
        "mean of the noise",
        Estimate.exact(mean.excess),
        most=MOST_MEAN,
        detail="beyond sampling error, in units of sqrt(dt)",
        meaning=f"The noise has the mean {mean.value:.3g} sqrt(dt), and should have the mean 0. "
        "Check that the draws are normal, and not uniform.",
    )


def covariance(setup: Setup) -> Evidence:
    """To rounding, from the response to each draw. It needs code whose draws can be set."""
    may_mix_its_draws = setup.scheme.draws_its_own_noise or setup.model.definition.takes_any_root
    if setup.strong_order or not may_mix_its_draws:
        return Evidence([])
    if not (found := setup.simulator.call(_own_covariances)):
        return Evidence([])
    worst = max(found, key=lambda covariance: covariance.error)
    claim = Measurement(
        "lasting error of one step's covariance",
        Estimate.exact(worst.error),
        most=0,
        detail="beyond rounding, as a share of its size, from the response to each draw",
        meaning="The noise of one step does not have the equation's covariance.",
    )
    return Evidence([claim], findings=worst)


def variance(setup: Setup) -> Evidence:
    """By Monte Carlo: of each particle's move along many directions, and of the particles' sum."""
    if setup.strong_order:
        return Evidence([])
    copies = setup.sizes.particles(_COPIES * PARTICLES) // PARTICLES
    groups = _GROUPS * 2**setup.doublings
    ratios = setup.simulator.call(_variance_ratios, groups, copies, probe_sizes(setup).pack)
    each, together = ratios[:, :-1], ratios[:, -1]
    worst = each.mean(axis=0)[abs(each.mean(axis=0) - 1).argmax()]
    # Half of the error that must be found. A multi-step scheme's is a difference of two variances.
    tolerance = MOST_VARIANCE_ERROR if "memory" in setup.scheme.extras else MOST_VARIANCE_ERROR / 2
    claims = [
        Measurement(
            "variance of one step: relative error",
            largest_mean(each - 1),
            most=tolerance,
            meaning=f"The variance of one step is {worst:.3g} times what it should be."
            + reuse_hint(setup.scheme, worst),
        ),
        Measurement(
            "variance of the particles' sum",
            jackknife(together, float),
            least=1 - _SUM_TOLERANCE,
            most=1 + _SUM_TOLERANCE,
            detail="divided by the equation's",
            meaning=NOT_COMMON
            if setup.model.definition.common_noise
            else "The particles' noises are not independent, or not of the right size.",
        ),
    ]
    return Evidence(claims)


def reuse_hint(scheme: Scheme, factor: float) -> str:
    """For a variance that is so many times the equation's, if it was taken over several steps."""
    if "memory" not in scheme.extras or factor <= 1.5:
        return ""
    return " Check whether a seed is reset in the loop, or a draw is used twice."


def mean_of_drift(setup: Setup) -> Evidence:
    if not (found := local_error(setup)).is_sampled:
        return Evidence([])
    bias = setup.simulator.call(measure_bias, found.sizes.pack)
    claims, remarks = [bias_claim(bias)], []
    if bias.resolution > _WORTH_TELLING:
        remarks.append(_resolution_remark(bias))
    if bias.resolution > _COARSEST_RESOLUTION:  # a drift that is lost in the noise gets no pass
        doubt = f"{remarks[0]} Draw its noise from `dw` or `rng`, so that it can be cancelled."
        resolution = Estimate.exact(bias.resolution)
        claims.append(
            Measurement(
                "resolution of the random drift",
                resolution,
                most=_COARSEST_RESOLUTION,
                doubt=doubt,
                obstacle="needs-change",
            )
        )
    return Evidence(claims, remarks=remarks)


def bias_claim(bias: Bias) -> Measurement:
    meaning = (
        "The random drift is biased, however small the step. Check for a subsample of the law of "
        "fixed size, which is unbiased only if the coefficients are linear in the law."
    )
    if bias.term:
        meaning = f"On average, the {bias.term} is {bias.factor:.3g} times what it should be."
    return Measurement(
        "lasting bias of the random drift",
        Estimate.exact(bias.size),
        most=MOST_BIAS,
        detail="beyond sampling error, as a share of the drift or of the interaction",
        meaning=meaning,
    )


def _resolution_remark(bias: Bias) -> str:
    if math.isinf(bias.resolution):
        return "The drift could not be measured through the scheme's own noise."
    return (
        "The scheme is random, so its drift was estimated by averaging. A slip of under "
        f"{show_share(bias.resolution)} in the drift would go unseen."
    )


def measure_noise_mean(model: Model, scheme: Scheme, seed: int, pack: int) -> NoiseMean:
    return noise_mean(Probe(model, scheme, seed, 1.0, pack=pack))


def measure_bias(model: Model, scheme: Scheme, seed: int, pack: int) -> Bias:
    return largest_bias(Probe(model, scheme, seed, 1.0, pack=pack))


def _own_covariances(model: Model, scheme: Scheme, _: int) -> list[Covariance]:
    return own_covariances(model, scheme)


def _variance_ratios(
    model: Model, scheme: Scheme, seed: int, groups: int, copies: int, pack: int
) -> Array:
    probe = Probe(model, scheme, seed + groups, 1.0, pack=pack)
    return variance_ratios(probe, groups, _ROWS, copies)
