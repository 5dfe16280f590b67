"""The run's law is the reference's, at the same times and with as many particles."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.features import Features, Kind, labels, pairs
from mvcheck.checks.saved_run.path.terms import pays_for_pairs
from mvcheck.checks.saved_run.reference import (
    Outline,
    Trial,
    coordinate_names,
    coordinates,
    outlined_records,
    reference_outline,
)
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.slips import slips_of
from mvcheck.checks.saved_run.thinness import with_advice
from mvcheck.experiments.effort import NotApplicable
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.scores import most_excessive, normal_quantile
from mvcheck.stats.verdict import Measurement, decide, resolution

_TIMES = 6  # at which the law is judged
# A method that takes the noise first leaves three times Euler's error in a linear equation's law.
TIMES_EULERS = 4.0
# Projection on a wall errs like the root of dt. Refusing a step that crosses it errs no more.
_TIMES_PROJECTIONS = 1.5
_LEAST_ROOM = 2.5  # times dt over the model's time, for where Euler's errors happen to cancel
_LEAST_SPREAD = 0.1  # lengths: a narrower law is not the unit in which its place is measured
_GROSS_SHIFT, _GROSS_SQUARE = 0.5, 0.6  # in units of the law's spread, and of its square
_GROSS_SLIP = 0.5  # of a drift or a noise
_SYSTEMS = ((4e8, 64), (4e9, 32), (math.inf, 16))  # particle-steps in all, and systems
_MOST_BESIDE_A_PATH = 3e7  # particle-steps of the run, or pair-steps
_SMALL_WORK = 3e7  # particle-steps of the reference's systems, which take no time to speak of
_MOST_SYSTEMS = 4096
_RANGES: dict[Kind, float] = {"mean": 4, "square": 8, "width": 4, "share": 1, "product": 8}
_TITLES: dict[Kind, tuple[str, str]] = {
    "mean": ("mean", "in units of the law's spread"),
    "square": ("mean square", "about the reference's mean, in units of the law's variance"),
    "width": ("width of a cloud", "the logarithm of its mean deviation"),
    "share": ("share of the particles below a level", "at the worst of five levels"),
    "product": ("correlation", "of the worst pair of components"),
}


@dataclass(frozen=True)
class Gaps:
    """The run's features less the equation's: (times, features)."""

    value: Array
    error: Array
    skewness: Array
    grain: Array  # what one particle can change
    room: Array  # for a sound method's error
    systems: int  # of the reference
    trial: Trial
    features: Features

    def reach(self, alpha: float) -> Array:
        """Student's interval, widened for skewness and, as Bernstein's is, for rare particles."""
        t, z = -float(scipy.special.stdtrit(self.systems - 1, alpha / 2)), normal_quantile(alpha)
        return self.error * (t + self.skewness * z * z / 6) + self.grain * z * z / 3

    def estimate(self, place: tuple[int, ...], among: int) -> Estimate:
        value = float(self.value[place])

        def bounds(alpha: float) -> tuple[float, float]:
            reach = float(self.reach(alpha / among)[place])
            return value - reach, value + reach

        return Estimate(value, bounds)


def measure(setup: RunSetup) -> Evidence:
    if setup.run.steps[-1] == 0:
        raise NotApplicable("There is no record after the start.")
    outline = reference_outline(setup)
    judged, gaps = _judged_times(setup), measure_gaps(setup)

    kinds = labels(outline.means.shape[-1])
    last = [_last_claim(setup, gaps, kinds, kind) for kind in ("mean", "square")]
    found = [_claim(setup, gaps, kinds, kind, outline, judged) for kind in _TITLES]
    claims = [claim for claim in found if claim is not None]
    failed = [claim for claim in claims if decide(claim, setup.level).verdict == "fail"]
    return Evidence(
        [*claims, *last],
        sizes={"M": setup.particles, "reference's systems": gaps.systems, "times": len(judged)},
        diagnosis=[claim.meaning for claim in failed[:2]],
        resolution={
            "the last mean, of the spread": resolution(last[0], setup.level),
            "the last variance": resolution(last[1], setup.level),
        },
    )


def is_worth_its_cost(setup: RunSetup) -> bool:
    """Beside a whole path too, since a small slip that lasts may show only in the law."""
    work = setup.particles * float(setup.run.steps[-1])
    if pays_for_pairs(setup.model):
        work *= setup.particles
    return not setup.rests_on_increments or work <= _MOST_BESIDE_A_PATH


def _judged_times(setup: RunSetup) -> Array:
    """Their places among those of the outline."""
    later = np.flatnonzero(setup.run.steps[outlined_records(setup)] > 0)
    return np.unique(later[np.linspace(len(later) - 1, 0, _TIMES).round().astype(int)])


def measure_gaps(setup: RunSetup) -> Gaps:
    outline, judged = reference_outline(setup), _judged_times(setup)
    scales, records = setup.model.analysis.scales, outlined_records(setup)[judged]
    length = np.array(scales.of_coordinates(scales.length))
    centres = outline.means[:, judged].mean(axis=0)
    squares = outline.spreads[:, judged] ** 2 + (outline.means[:, judged] - centres) ** 2
    spreads = np.maximum(np.sqrt(squares.mean(axis=0)), _LEAST_SPREAD * length)
    rounding = setup.run.rounding.of(np.abs(centres) + np.abs(scales.centre).max() + spreads)
    features = Features.in_units(centres, spreads, 10 * rounding + 100 * scales.negligible)

    work = setup.particles * float(setup.run.steps[-1])
    usual = next(systems for most, systems in _SYSTEMS if systems * work <= most)
    systems = max(usual, min(2 * setup.systems, _MOST_SYSTEMS, int(_SYSTEMS[0][0] / work)))
    if setup.rests_on_increments and systems * work > _SMALL_WORK:
        systems = _SYSTEMS[-1][1]  # the law is then only a second witness
    trial = Trial.like(setup, records, setup.particles)
    values = trial.sample("saved law", features, systems)
    own = np.array([features.of(coordinates(setup, r), k) for k, r in enumerate(records)])

    coarse, fine = values[:, :, 0], values[:, :, 1]
    truth = (2 * fine - coarse).mean(axis=0)  # Richardson: the first-order error cancels
    deviations = fine - fine.mean(axis=0)
    spread = deviations.std(axis=0, ddof=1)
    if setup.claims_method:  # whose systems may vary more
        spread = np.maximum(spread, values[:, :, 2].std(axis=0, ddof=1))
    skewness = np.nan_to_num(np.abs((deviations**3).mean(axis=0)) / spread**3)
    grains = np.array([_grain(setup, kind) for kind, _ in labels(len(length))])
    is_random = spread > scales.negligible
    return Gaps(
        own.mean(axis=1) - truth,
        spread * math.sqrt(1 / setup.systems + 1 / systems),
        skewness / math.sqrt(setup.systems),
        np.where(is_random, grains, 0.0),
        _room(setup, values.mean(axis=0) - truth[:, None], rounding / spreads),
        systems,
        trial,
        features,
    )


def _grain(setup: RunSetup, kind: Kind) -> float:
    """A common noise may carry a whole cloud far out, as if it were one rare particle."""
    moves_as_one = kind not in ("mean", "width") and setup.model.definition.common_noise
    return _RANGES[kind] / (setup.systems * (1 if moves_as_one else setup.particles))


def _room(setup: RunSetup, errors: Array, rounding: Array) -> Array:
    """`errors` (times, runs, features) are Euler's, those of half its step, and the method's.

    Euler's error in one feature may vanish by chance, so each is allowed the largest of that time.
    """
    is_width = np.array([kind == "width" for kind, _ in labels(rounding.shape[-1])])
    euler = np.abs(errors[:, 0])
    shared = euler[:, ~is_width].max(axis=1, keepdims=True)
    room = TIMES_EULERS * np.maximum(shared, np.where(is_width, euler, 0.0))
    if setup.claims_method:
        room = room / TIMES_EULERS + 1.5 * np.abs(errors[:, 2])
    if setup.model.definition.reflection:
        room = room + _TIMES_PROJECTIONS * np.abs(errors[:, -1] - errors[:, 0])
    least = _LEAST_ROOM * setup.run.dt / setup.model.analysis.scales.time
    return room + least + 2 * rounding.max(axis=1, keepdims=True)


def _worst(gaps: Gaps, is_candidate: Array) -> tuple[tuple[int, ...], Measurement]:
    error = gaps.error + gaps.grain
    values = np.where(is_candidate, gaps.value, np.nan)
    place = most_excessive(values, error, -gaps.room, gaps.room)
    room = float(gaps.room[place])
    return place, Measurement(
        "", gaps.estimate(place, int(is_candidate.sum())), sound=(-room, room)
    )


def _claim(
    setup: RunSetup,
    gaps: Gaps,
    kinds: list[tuple[Kind, int]],
    kind: Kind,
    outline: Outline,
    judged: Array,
) -> Measurement | None:
    is_candidate = np.broadcast_to([label == kind for label, _ in kinds], gaps.value.shape)
    if not (gaps.value[is_candidate].any() or gaps.error[is_candidate].any()):
        return None
    (row, column), claim = _worst(gaps, is_candidate)
    time, k = judged[row], kinds[column][1]
    names, (title, unit) = coordinate_names(setup.model), _TITLES[kind]
    cloud = coordinates(setup, outlined_records(setup)[time])[..., k]
    offset = outline.offsets[k]
    what = {
        "mean": f"the mean of {names[k]} is {cloud.mean() + offset:.3g}, where the reference has "
        f"{outline.means[:, time, k].mean() + offset:.3g}",
        "share": f"the law of {names[k]} has another shape: the share below some level is off by "
        f"{abs(claim.estimate.value):.2g}",
    }.get(
        kind,
        f"the standard deviation of {names[k]} is {cloud.std(axis=1).mean():.3g}, where the "
        f"reference has {outline.spreads[:, time, k].mean():.3g}",
    )
    if kind == "product":
        first, second = pairs(len(names))[column - kinds.index(("product", 0))]
        what = f"the correlation of {names[first]} and {names[second]} is not the reference's"
    if kind == "square":
        what = f"{names[k]} has another mean square than the reference's"
    when = setup.times[outlined_records(setup)[time]]
    return replace(
        claim,
        name=f"gap in the {title}",
        detail=f"{unit}, at the worst time",
        meaning=f"The run's law is not the equation's: at t = {when:g}, {what}.",
    )


def _last_claim(
    setup: RunSetup, gaps: Gaps, kinds: list[tuple[Kind, int]], kind: Kind
) -> Measurement:
    """The last law must be known well enough to show a gross slip, in its least known component."""
    is_kind = np.array([label == kind for label, _ in kinds])
    blur = np.where(is_kind, 6 * gaps.error[-1] + 10 * gaps.grain[-1] + gaps.room[-1], -1.0)
    is_candidate = np.zeros(gaps.value.shape, dtype=bool)
    is_candidate[-1, blur.argmax()] = True
    title, unit = _TITLES[kind]
    gross = _GROSS_SHIFT if kind == "mean" else _GROSS_SQUARE
    claim = replace(
        _worst(gaps, is_candidate)[1],
        name=f"gap in the last {title}",
        least=-gross,
        most=gross,
        detail=unit,
        meaning=f"The run's last law has another {title} than the equation's.",
    )
    slip = "a mean that is off by half the spread" if kind == "mean" else "a spread off by a third"
    more = "independent systems" if setup.model.definition.common_noise else "particles or systems"
    if setup.rests_on_increments or _increments_show_gross_slips(setup):
        return replace(claim, least=None, most=None)
    claim = with_advice(claim, setup, slip, more)
    if setup.is_whole_path:
        return claim
    return replace(claim, if_open=f"{claim.if_open} The whole path would tell far more.")


def _increments_show_gross_slips(setup: RunSetup) -> bool:
    """As those of records a few steps apart may. Then the law need not."""
    if not setup.reads_nearly_all or setup.model.definition.common_noise:
        return False
    drifts, noises = (slips_of(setup, part, "whole") for part in ("drift", "noise"))
    return all(slip.resolution() <= _GROSS_SLIP for slip in drifts + noises)


CHECK = Check(
    id="run-law",
    title="The law is the reference's",
    theorem="",
    statement="At each record, the cloud is one that the particle system of the same size may "
    "give, up to the error of a sound method at this step.",
    measure=measure,
)
