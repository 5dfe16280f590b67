"""The noise is independent between steps, particles and components, as far as the model says."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.path.tallies import SIGNATURE
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.slips import BEYOND_THE_FIT, slips_of, worst
from mvcheck.experiments.effort import NotApplicable
from mvcheck.notation import counted
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.scores import most_excessive, variance_ratio
from mvcheck.stats.verdict import Measurement, fails

# Two residuals are correlated only through a method's error in both, so by the square of its gap.
_OF_THE_GAP_SQUARED = 2.0
_OF_THE_SUM = 4.0  # gaps: through the law, the particles of a sound step move a little together
_CLEAR_SIGNS = 52  # of a signature's, below which it could be another's by chance
_GROSS_CORRELATION, _GROSS_SUM = 0.5, 3.0
_COPIED = 0.7  # an agreement of signs, which is that of a correlation of 0.9
_NEARLY_ALL, _ENOUGH_SIGNS = 0.9, 64  # so many signs do not agree so well by chance


def measure(setup: RunSetup) -> Evidence:
    # The first claim that fails gives the cause, and each of these two faults sets off the other.
    claims = _sum_claim(setup) + _step_claim(setup)
    if _is_repeated(setup):
        claims.reverse()
    claims += [
        *_start_claim(setup),
        *_systems_claim(setup),
        *_twin_claim(setup),
        *_shift_claim(setup),
        *_component_claim(setup),
    ]
    if not claims:
        raise NotApplicable("The particles have no noise of their own.")
    return Evidence(claims)


def is_grossly_dependent(setup: RunSetup) -> bool:
    """If so, the standard errors of the drift and of the noise mean nothing."""
    is_shared = any(
        claim.estimate.bounds(setup.level)[0] > _GROSS_SUM for claim in _sum_claim(setup)
    )
    return is_shared or _is_repeated(setup)


def may_follow_from_drift(setup: RunSetup) -> bool:
    """Whether the drift's misfit could be all that correlates the residuals."""
    misfit = BEYOND_THE_FIT * setup.reading.drift_misfit.max()
    claims = _step_claim(setup) + _start_claim(setup) + _shift_claim(setup)
    for claim in claims + _component_claim(setup):
        low, high = claim.estimate.bounds(setup.level)
        if fails(claim, setup.level) and max(low, -high) > misfit:
            return False
    return not any(
        fails(claim, setup.level)
        for claim in _sum_claim(setup) + _systems_claim(setup) + _twin_claim(setup)
    )


def _is_repeated(setup: RunSetup) -> bool:
    """Whether each particle keeps the sign of its residual, and yet the particles differ in it.

    A gross slip in the drift correlates the steps too, but leaves them their own noise.
    """
    signs = setup.reading.signs.along_time
    products = signs[1:] * signs[:-1]
    is_kept = products.sum() > _NEARLY_ALL * np.abs(products).sum()
    is_mixed = abs(signs.sum()) < np.abs(signs).sum() / 2
    return bool(is_kept and is_mixed and np.abs(products).sum() >= _ENOUGH_SIGNS)


def _sum_claim(setup: RunSetup) -> list[Measurement]:
    sums = setup.reading.sums
    squares, counts = sums.of_own
    level = setup.reading.evenness.level  # a noise of the wrong size is for another check to find
    whole = np.where((counts > 0) & (level > 0.01), squares / counts / level, np.nan)
    # A few steps that move all the particles are for the check of the drift to find.
    ratios = whole * np.where((level < _GROSS_SUM) & (squares > 0), sums.of_own_capped / squares, 1)
    if setup.particles < 2 or np.isnan(ratios).all():
        return []
    room = _OF_THE_SUM * setup.allowance.gap
    (k,) = most_excessive(np.log(ratios), 1 / np.sqrt(counts), -room, room)
    meaning = (
        f"The particles' noises{setup.of(k)} cancel each other: their sum has {ratios[k]:.2g} of "
        "the variance that independent ones give. Draws that are centred, or that move on to "
        "another particle in the next step, would do this."
    )
    if ratios[k] > 1:
        meaning = (
            f"The particles share their noise{setup.of(k)}: its sum has {whole[k]:.3g} times the "
            "variance that independent ones give."
        )
    claim = Measurement(
        "variance of the particles' sum",
        variance_ratio(float(ratios[k]), float(counts[k]), len(ratios)),
        detail="as a multiple of that of independent noises",
        meaning=meaning,
        sound=(math.exp(-room[k]), math.exp(room[k])),
    )
    return [claim]


def _systems_claim(setup: RunSetup) -> list[Measurement]:
    """A common noise is common to the particles of one system, and no further."""
    squares, counts = setup.reading.sums.over_systems
    if setup.systems < 2 or not counts.any():
        return []
    own_squares, own_counts = setup.reading.sums.of_common[:, -1]
    ratios = squares / counts / (own_squares / own_counts)
    room = np.array(_OF_THE_SUM * setup.allowance.gap.max())
    (c,) = most_excessive(np.log(ratios), 1 / np.sqrt(counts), -room, room)
    claim = Measurement(
        "variance of the systems' sum",
        variance_ratio(float(ratios[c]), float(counts[c]), len(ratios)),
        detail="of their common noises, as a multiple of that of independent ones",
        meaning=f"The systems do not each have a common noise of their own: the sum of theirs has "
        f"{ratios[c]:.2g} times the variance that independent ones give.",
        sound=(math.exp(-room), math.exp(room)),
    )
    return [claim]


@dataclass(frozen=True)
class _Agreement:
    """Of the signs that lie some way apart, at the distance where it is strongest."""

    distance: int
    component: int
    correlation: Estimate
    room: float

    def claim(self, name: str, meaning: str) -> list[Measurement]:
        detail = "from the residuals' signs, at the distance where it is strongest"
        sound = -self.room, self.room
        return [Measurement(name, self.correlation, detail=detail, meaning=meaning, sound=sound)]


def _agreement(signs: Array, room: Array) -> _Agreement | None:
    """Along the first axis of `signs` (places, others, d)."""
    agreeing, pairs = (_lagged_sums(values)[1:] for values in (signs, np.abs(signs)))
    if not pairs.size or not pairs.max() > 0:
        return None
    mean, error = agreeing / pairs, 1 / np.sqrt(pairs)
    place = most_excessive(mean, error, -room, room)

    def bounds(alpha: float) -> tuple[float, float]:
        """By Azuma and Hoeffding's inequality."""
        reach = error[place] * math.sqrt(2 * math.log(2 * mean.size / alpha))
        return max(mean[place] - reach, -1.0), min(mean[place] + reach, 1.0)

    def as_correlation(agreement: float) -> float:
        return math.sin(math.pi / 2 * min(agreement, 1.0))

    correlation = Estimate(float(mean[place]), bounds).map(as_correlation)
    return _Agreement(place[0] + 1, place[1], correlation, as_correlation(room[place[1]]))


def _lagged_sums(values: Array) -> Array:
    """Of the products of two values at each distance along the first axis: (places, d)."""
    size = scipy.fft.next_fast_len(2 * len(values), real=True)
    spectrum = scipy.fft.rfft(np.moveaxis(values, 0, -1).astype(float), size)
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
    return scipy.fft.irfft(power, size)[:, : len(values)].T.round()


def _room(setup: RunSetup) -> Array:
    # Taking the common noise away ties the particles of a system to each other.
    tied = 2 * len(setup.model.definition.common_noise) / setup.particles
    return _OF_THE_GAP_SQUARED * setup.allowance.gap**2 * setup.reading.signs.faintness + tied


def _step_claim(setup: RunSetup) -> list[Measurement]:
    found = _agreement(setup.reading.signs.along_time, _room(setup))
    if found is None:
        return []
    lag = counted(int(found.distance * (setup.run.steps[1] - setup.run.steps[0])), "step")
    meaning = (
        f"The noise{setup.of(found.component)} is not drawn afresh at each step: a particle's "
        f"increments {lag} apart have the correlation {found.correlation.value:.2g}."
    )
    if found.correlation.value > _GROSS_CORRELATION:
        meaning += " A seed that is set again, or draws that are used again, would do this."
    return found.claim("correlation between steps", meaning)


def _shift_claim(setup: RunSetup) -> list[Measurement]:
    found = _agreement(setup.reading.signs.across_particles, _room(setup))
    if found is None:
        return []
    who = _who(setup, found.distance)
    meaning = (
        f"The particles' noises{setup.of(found.component)} are not independent: the increments of "
        f"{who} have the correlation {found.correlation.value:.2g}."
    )
    return found.claim("correlation between particles", meaning)


def _start_claim(setup: RunSetup) -> list[Measurement]:
    first = setup.reading.signs.signatures[:, 0]
    found = _agreement(np.stack([_sides(setup, 0), first]), _COPIED + _room(setup))
    if found is None:
        return []
    meaning = (
        f"The noise{setup.of(found.component)} is not independent of the start: the first "
        f"increments have the correlation {found.correlation.value:.2g} with it. A seed that is "
        "set again after the start was drawn would do this."
    )
    return found.claim("correlation with the start", meaning)


def end_as_copies(setup: RunSetup) -> str:
    """Which particles end so alike as to have had one noise, if any. It needs no increments.

    Neighbours do not count, since a cloud may be sorted.
    """
    sides = _sides(setup, setup.records - 1)[..., None]  # all the components together
    found = _agreement(sides, np.array([_COPIED]))
    if found is None or found.distance == 1 or not fails(found.claim("", "")[0], setup.level):
        return ""
    return f"{_who(setup, found.distance)} end with the correlation {found.correlation.value:.2g}"


def _sides(setup: RunSetup, record: int) -> Array:
    """Of its system's median, on which each particle lies: (all the particles, d)."""
    clouds = setup.run.states.record(record)
    return np.sign(clouds - np.median(clouds, axis=1, keepdims=True)).reshape(-1, clouds.shape[-1])


def _who(setup: RunSetup, distance: int) -> str:
    systems, rest = divmod(distance, setup.particles)
    return f"particles {distance} apart" if rest else f"systems {systems} apart"


def _twin_claim(setup: RunSetup) -> list[Measurement]:
    """Any two particles with one noise, wherever they stand in the array."""
    signatures = setup.reading.signs.signatures
    if signatures.shape[1] < SIGNATURE or setup.model.definition.common_noise:
        return []
    twins = 0
    for signs in np.moveaxis(signatures, -1, 0):
        is_telling = np.abs(signs).sum(axis=1) >= _CLEAR_SIGNS
        is_telling &= np.abs(signs.sum(axis=1)) <= SIGNATURE // 2  # or a drift has set the signs
        codes = np.packbits(signs[is_telling] > 0, axis=1).view(np.uint64)
        twins = max(twins, len(codes) - len(np.unique(codes)))
    claim = Measurement(
        "particles that have another's noise",
        Estimate.exact(twins),
        most=0,
        detail=f"by the signs of their first {SIGNATURE} increments",
        meaning=f"Particles share their noise: at least {twins} of {len(signatures)} have the very "
        "increments of another.",
    )
    return [claim]


def _component_claim(setup: RunSetup) -> list[Measurement]:
    slips = slips_of(setup, "correlation", "whole", "shape")
    if not slips:
        return []
    slip = worst(slips)
    first, second = setup.names[slip.regressor.component], slip.regressor.text
    pair = [s for s in slips if s.regressor.kind == "whole" and s.column >= slip.column - 1]
    meaning = (
        f"The noises of {first} and {second} are not related as in the equation: their "
        f"correlation is off by {pair[0].estimate.value:.2g}."
    )
    if pair[0].estimate.value > 0.9:
        meaning += " One set of draws, or two generators with one seed, would do this."
    claim = slip.claim("correlation between components", detail="less the equation's")
    assert claim.sound is not None
    tied = 2 * len(setup.model.definition.common_noise) / setup.particles
    return [replace(claim, meaning=meaning, sound=(claim.sound[0] - tied, claim.sound[1] + tied))]


CHECK = Check(
    id="run-independence",
    title="The noise is independent where it should be",
    theorem="",
    statement="The Brownian increments are independent between steps, between particles and "
    "between the columns of $g$, except that a common one is the same for a whole system.",
    measure=measure,
)
