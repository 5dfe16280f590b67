"""The first record is a sample of the initial law."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.pictures import two_laws
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.thinness import with_advice
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.summaries import states
from mvcheck.experiments.effort import NotApplicable
from mvcheck.notation import show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import proportion
from mvcheck.stats.scores import most_excessive, normal_mean, variance_ratio
from mvcheck.stats.verdict import Measurement, decide, resolution

_DRAWS = 2**18  # of the law, against which the run's particles are ranked
_MOST_PARTICLES = 2**15  # of the run, so that the error of those draws stays small beside theirs
_GROSS_SHIFT, _GROSS_FACTOR = 1.0, 1.75  # in standard deviations, and of the standard deviation
_TYPED = 1e-4  # of the law's size: a constant such as pi may have been typed to few digits
# For the method's own error in a first record that is later than the start, as a share of what the
# law has changed by then.
_LATER_ROOM = 0.1
_LATER_GAP = 6.0  # times the reference's own error by then
_TAILS = (0.7, 0.3, 0.05, 0.01)
_ALIKE = 0.15  # a measured size this near a guess is described by it


@dataclass(frozen=True)
class Law:
    sample: Array  # (draws, d)
    blur: Array  # for each component, the distance within which two values count as one
    room: float = 0.0


def measure(setup: RunSetup) -> Evidence:
    if setup.run.steps[0] > 0:
        raise NotApplicable("The start is not among the records.")
    cloud, law = _first_cloud(setup), _initial_law(setup)
    claims = _claims(setup, cloud, law)
    spreads = [
        resolution(claim, setup.level) for claim in claims if claim.name.startswith("spread")
    ]
    return Evidence(
        claims,
        two_laws("The start", list(setup.names), cloud, law.sample, "the initial law"),
        {"particles": len(cloud)},
        resolution={"the start's spread": max(spreads)} if spreads else {},
    )


def begins_a_record_later(setup: RunSetup) -> bool:
    """Whether the first record cannot be the start, and has just the law of one record later."""
    if setup.run.is_timed or setup.records < 2:
        return False
    cloud = _first_cloud(setup)

    def is_rejected(law: Law) -> bool:
        return any(decide(c, setup.level).verdict == "fail" for c in _claims(setup, cloud, law))

    return is_rejected(_initial_law(setup)) and not is_rejected(_later_law(setup))


def _first_cloud(setup: RunSetup) -> Array:
    """Systems that begin from one and the same sample count once."""
    clouds = setup.run.states.record(0)
    if setup.particles > 1 and (clouds == clouds[0]).all():
        clouds = clouds[:1]
    cloud = clouds.reshape(-1, clouds.shape[-1])
    if len(cloud) > _MOST_PARTICLES:
        cloud = np.random.default_rng(setup.simulator.seed).permutation(cloud)[:_MOST_PARTICLES]
    return _wrapped(setup, cloud)


def _wrapped(setup: RunSetup, x: Array) -> Array:
    circles = setup.model.definition.circles
    return x if circles is None else circles.wrapped(x)


def _initial_law(setup: RunSetup) -> Law:
    sample = setup.model.definition.initial(np.random.default_rng(setup.simulator.seed), _DRAWS)
    sample = _wrapped(setup, np.asarray(sample, dtype=float))
    is_point = np.ptp(sample, axis=0) == 0
    size = np.abs(np.median(sample, axis=0)) + setup.model.analysis.scales.negligible
    return Law(sample, np.where(is_point, _TYPED * size, 0.0))


def _later_law(setup: RunSetup) -> Law:
    dt, particles = setup.run.dt, min(setup.particles, 1024)
    runs = (Run(dt, "tem"), Run(dt / 4, "tem"))
    experiment = Experiment(
        "later", particles, runs, (0.0, float(setup.times[1])), states, raw=True
    )
    (found,) = setup.simulator.sample([(experiment, min(_DRAWS // 4 // particles, 4096))])
    start, coarse, fine = (
        found.values[:, time, run].reshape(-1, len(setup.names))
        for time, run in ((0, 1), (1, 0), (1, 1))
    )
    blur = _LATER_GAP * np.sqrt(np.mean((coarse - fine) ** 2, axis=0)) + _initial_law(setup).blur
    if setup.model.definition.common_noise:  # which moves a whole system
        blur += _LATER_GAP * found.values[:, 1, 1].mean(axis=1).std(axis=0)
    change = np.mean((fine - start) ** 2, axis=0) / (fine.var(axis=0) + 1e-300)
    return Law(_wrapped(setup, fine), blur, _LATER_ROOM * min(float(change.max()), 1.0))


def _claims(setup: RunSetup, cloud: Array, law: Law) -> list[Measurement]:
    blur = law.blur + setup.run.rounding.of(cloud)
    claims, scores = [], {}
    for k in range(cloud.shape[1]):
        values, sample = cloud[:, k], np.sort(law.sample[:, k])
        meaning = _difference(setup, k, values, sample)
        if sample[-1] - sample[0] <= 2 * law.blur[k] or (law.room and sample.std() < law.blur[k]):
            claims.append(_point_claim(setup, k, values - sample.mean(), blur[:, k], meaning))
            continue
        scores[k] = _normal_scores(values, sample, blur[:, k], setup.simulator.seed + k)
        claims += _law_claims(setup, k, scores[k], law, meaning)
    return claims + _dependence_claim(setup, scores, law) + _repeats_claim(setup, cloud, law)


def _point_claim(setup: RunSetup, k: int, gaps: Array, blur: Array, meaning: str) -> Measurement:
    return Measurement(
        f"distance of the start{setup.of(k)} from its point",
        Estimate.exact(np.abs(gaps).max()),
        most=float(2 * blur.max()),
        meaning=meaning,
    )


def _normal_scores(values: Array, ordered: Array, blur: Array | float, seed: int) -> Array:
    """Standard normal numbers, if the values are drawn from the law of `ordered`.

    Ranks that the blur or an atom of the law leaves open are filled in at random.
    """
    below = np.searchsorted(ordered, values - blur, side="left")
    above = np.searchsorted(ordered, values + blur, side="right") + 1
    ranks = below + (above - below) * np.random.default_rng([seed, len(values)]).random(len(values))
    return scipy.special.ndtri(ranks / (len(ordered) + 1)).clip(-6, 6)


def _law_claims(
    setup: RunSetup, k: int, scores: Array, law: Law, meaning: str
) -> list[Measurement]:
    n = len(scores)
    effective = 1 / (1 / n + 1 / len(law.sample))  # the law's own draws are a sample too
    levels = np.sort(scipy.special.ndtr(scores))
    distance = float(np.abs(levels - (np.arange(n) + 0.5) / n).max() + 0.5 / n)

    def distance_bounds(alpha: float) -> tuple[float, float]:
        """By Dvoretzky, Kiefer and Wolfowitz's inequality."""
        reach = math.sqrt(math.log(2 / alpha) / (2 * effective))
        return max(distance - reach, 0.0), min(distance + reach, 1.0)

    # A start on a grid of quantiles has the law too, and its outermost particles are missing.
    on_a_grid = 2 / n
    place = Measurement(
        f"place of the start{setup.of(k)}",
        normal_mean(float(scores.mean()), 1 / math.sqrt(effective)),
        least=-_GROSS_SHIFT,
        most=_GROSS_SHIFT,
        detail="the mean of the particles' normal scores in the initial law",
        meaning=meaning,
        sound=(-law.room, law.room),
    )
    spread = Measurement(
        f"spread of the start{setup.of(k)}",
        variance_ratio(float(np.mean(scores**2)), effective).map(np.sqrt),
        least=1 / _GROSS_FACTOR,
        most=_GROSS_FACTOR,
        detail="the root mean square of those scores",
        meaning=meaning,
        sound=(1 - law.room - min(on_a_grid, 0.1), 1 + law.room),
    )
    shape = Measurement(
        f"KS distance of the start{setup.of(k)}",
        Estimate(distance, distance_bounds),
        meaning=f"{meaning} Its shape differs.",
        sound=(0.0, law.room / 2),
    )
    more = "particles or systems"
    return [
        with_advice(place, setup, "a start that is a standard deviation off", more),
        with_advice(spread, setup, "a start of about twice or half the spread", more),
        shape,
        _tails_claim(setup, k, scores, effective, law),
    ]


def _tails_claim(setup: RunSetup, k: int, scores: Array, effective: float, law: Law) -> Measurement:
    """Two laws of one mean and spread are close in the KS distance, but not in their tails."""
    wanted = np.array(_TAILS)
    found = (np.abs(scores)[:, None] > -scipy.special.ndtri(wanted / 2)).mean(axis=0)
    worst = int(np.argmax(np.abs(found - wanted) / np.sqrt(wanted * (1 - wanted))))
    share = proportion(round(found[worst] * effective), round(effective))
    room = law.room / 2 + 2 / len(scores)  # for a start on a grid of quantiles
    return Measurement(
        f"share of the start{setup.of(k)} in the law's tails",
        Estimate(share.value, lambda alpha: share.bounds(alpha / len(wanted))),
        detail=f"in its outer {show_share(wanted[worst])}, the worst of {len(wanted)} such shares",
        meaning=f"The start{setup.of(k)} has another shape than the initial law: "
        f"{show_share(found[worst])} of the particles lie in that law's outer "
        f"{show_share(wanted[worst])}.",
        sound=(float(wanted[worst]) - room, float(wanted[worst]) + room),
    )


def _dependence_claim(setup: RunSetup, scores: dict[int, Array], law: Law) -> list[Measurement]:
    if len(scores) < 2:
        return []
    components, own = list(scores), np.array(list(scores.values()))
    theirs = np.array(
        [_normal_scores(law.sample[:, k], np.sort(law.sample[:, k]), 0.0, k) for k in components]
    )
    # Of signs, whose sum has light tails however few the particles are.
    wanted = np.sign(theirs) @ np.sign(theirs).T / theirs.shape[1]
    gaps = np.triu(np.sign(own) @ np.sign(own).T / own.shape[1] - wanted, 1)
    error = math.sqrt(1 / own.shape[1] + 1 / theirs.shape[1])
    i, j = most_excessive(gaps, np.array(error), np.array(0.0), np.array(0.0))
    first, second = setup.names[components[i]], setup.names[components[j]]
    claim = Measurement(
        "dependence between the start's components",
        normal_mean(float(gaps[i, j]), error, among=len(components) ** 2),
        detail="how much more often two lie on the same side of their medians than they should",
        meaning=f"At the start, {first} and {second} do not depend on each other as in the "
        f"initial law: their correlation is {np.corrcoef(own[i], own[j])[0, 1]:.2f}, and should "
        f"be {round(np.corrcoef(theirs[i], theirs[j])[0, 1], 2) + 0.0:.2f}.",
        sound=(-2 * law.room, 2 * law.room),
    )
    return [claim]


def _repeats_claim(setup: RunSetup, cloud: Array, law: Law) -> list[Measurement]:
    """Only where neither the law nor the rounding would make two particles equal."""
    rounding = setup.run.rounding
    is_continuous = len(np.unique(law.sample[:, 0])) == len(law.sample)
    if not is_continuous or rounding.absolute or rounding.relative > 1e-12:
        return []
    repeats = len(cloud) - len(np.unique(cloud, axis=0))
    claim = Measurement(
        "particles that repeat another's start",
        Estimate.exact(repeats),
        most=len(cloud) // 4,  # numbers that were once rounded may meet by chance
        meaning=f"The start is not drawn afresh for each particle: {repeats} of {len(cloud)} "
        "repeat another's.",
    )
    return [claim]


def _difference(setup: RunSetup, k: int, values: Array, sample: Array) -> str:
    mean, spread, wanted_mean, wanted = values.mean(), values.std(), sample.mean(), sample.std()
    sentence = (
        f"The start{setup.of(k)} does not have the initial law: its mean is {mean:.3g} and its "
        f"standard deviation {_shown(spread, mean)}, where the model has "
        f"{round(wanted_mean / (wanted or 1), 2) * (wanted or 1) + 0.0:.3g} and "
        f"{_shown(wanted, wanted_mean)}."
    )
    if wanted == 0 or np.ptp(sample) == 0:
        return f"{sentence.partition(', where')[0]}, where the model starts at {sample[0]:.7g}."
    if abs(spread / wanted - 1) < _ALIKE:
        return sentence
    if abs(spread / wanted**2 - 1) < _ALIKE / 2:
        return f"{sentence} That is the variance in the place of the standard deviation."
    if abs(spread / wanted**0.5 - 1) < _ALIKE / 2:
        return f"{sentence} That is the standard deviation in the place of the variance."
    return sentence


def _shown(spread: float, mean: float) -> str:
    return "0" if spread <= 1e-12 * abs(mean) else f"{spread:.2g}"


CHECK = Check(
    id="run-start",
    title="The start has the initial law",
    theorem="",
    statement="The first record is a sample of the model's initial law.",
    measure=measure,
)
