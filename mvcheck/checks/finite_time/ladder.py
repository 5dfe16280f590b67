"""Errors at several step sizes against a finer reference on the same Brownian path."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.hypotheses import rate_theorem
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import BULK, INITIAL, Start
from mvcheck.engine.summaries import Gaps
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import show_step
from mvcheck.results.records import Cell, Table
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import outlier_weights, ratio_of_means
from mvcheck.stats.regression import fit_ladder
from mvcheck.stats.slopes import fitted_slope, slope
from mvcheck.stats.verdict import STRICT, Measurement

_CONVERGED = 0.05  # lengths: a reference that is off by more at the finest level is not trusted
_SMALL = _CONVERGED / 10  # lengths: no tolerance excuses a larger error
_UNDER_ROUNDING = 1e-3  # of a negligible error: added to every error, so that 0 has a logarithm
_NO_OUTLIER = 0.75  # a weight: the reference's weights leave errors about at an outlier's edge
_BEATS = 0.9  # of the reference's error
_STALLED = 0.15  # a slope under this is described as a plateau
_AS_GOOD = 3.0  # within this factor of the reference's error, a scheme shares its excuses
# Errors are averaged over many times, lest a rare excursion at one of few outweigh the rest.
RECORDS = 32
LABELS = {"strong-rate": "strong", "uniform-rate": "uniform"}  # they fix the noise
_STEP = r"2\^-?\d{1,3}|\d[\d.]+(?:e-?\d+)?|\de-\d+"
_KEY = re.compile(
    rf"dt = (?P<dt>{_STEP}) \(M = (?P<M>\d+), T = (?P<T>\d[\d.]*(?:e[-+]\d+)?), "
    rf"path (?P<path>{_STEP})(?:, (?P<records>[1-9]\d?) records)?(?P<walls>, walls)?"
    r"(?P<lions>, Lions)?\)"
)
_FAR_WORSE = 30.0  # sound schemes differ by their constants, but not by this much
UNCONVERGED = "The reference has not itself converged on this model:"
_ABOUT_HALF = 0.42  # a true 1/2 reads as 0.55 against so near a reference
_BENT = 1e-3  # the level of the test for lack of fit. It only asks for finer steps
_WITHIN_TOLERANCE = "the error is within what the declared precision and tolerance can add up to"
EXACT = "the error is only rounding, so it has no slope to measure"


@dataclass(frozen=True)
class Errors:
    """Mean powers of the error, (systems, levels), from the coarsest step to the finest.

    `reference` is the reference's own error at the same steps, and `tamed` that of tamed Euler.
    """

    steps: Sequence[float]
    scheme: Array
    reference: Array
    power: float
    tamed: Array | None = None

    def finest(self, levels: int) -> "Errors":
        part = slice(-levels, None)
        tamed = None if self.tamed is None else self.tamed[:, part]
        scheme, reference = self.scheme[:, part], self.reference[:, part]
        return Errors(self.steps[part], scheme, reference, self.power, tamed)

    def steadied(self) -> "Errors":
        """With less weight on systems in which a sound method's error is an outlier.

        The theorems bound this mean too. An outlier that is the scheme's alone keeps its weight.
        """
        weights = outlier_weights(self.reference)[:, None]
        if self.tamed is not None:
            weights = np.minimum(weights, outlier_weights(self.tamed)[:, None])
        return replace(self, scheme=weights * self.scheme, reference=weights * self.reference)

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
    walls: bool = True

    @property
    def experiment(self) -> Experiment:
        runs = [Run(self.reference_step, self.reference, self.start)]
        runs += [Run(dt, "scheme", self.start) for dt in self.steps]
        runs += [Run(dt, self.reference, self.start) for dt in self.steps]
        gaps = Gaps(tuple((k, 0) for k in range(1, len(runs))), self.powers)
        return Experiment(
            self.label, self.particles, tuple(runs), self.times, gaps, walls=self.walls
        )

    @property
    def of_tamed(self) -> Experiment:
        """The same with tamed Euler alone, on the same paths."""
        runs = [Run(self.reference_step, self.reference, self.start)]
        runs += [Run(dt, "tamed", self.start) for dt in self.steps]
        gaps = Gaps(tuple((k, 0) for k in range(1, len(runs))), self.powers)
        return replace(self.experiment, runs=tuple(runs), summarise=gaps)

    def errors(self, values: Array, power: float = 2.0, window: slice = slice(None)) -> Errors:
        """Averaged over the recorded times in `window`."""
        means = values[:, window, :, self.powers.index(power)].mean(axis=1)
        scheme, reference, *tamed = np.split(means, means.shape[1] // len(self.steps), axis=1)
        return Errors(self.steps, scheme, reference, power, *tamed)

    def for_baseline(self, errors: Errors, model: Model) -> dict[str, list[float]]:
        """Each key describes its experiment, so that `stored_errors` can repeat it for ever."""
        path = f"M = {self.particles}, T = {self.times[-1]:g}, path {_exact(self.reference_step)}"
        if len(self.times) != RECORDS:
            path += f", {len(self.times)} records"
        if self.walls and model.analysis.walls:
            path += ", walls"
        if self.reference == "milstein" and model.noise_kind == "law-dependent":
            path += ", Lions"
        return {
            f"dt = {_exact(dt)} ({path})": column.tolist()
            for dt, column in zip(errors.steps, errors.scheme.T, strict=True)
        }


def run_ladder(setup: Setup, ladder: Ladder, systems: int) -> Array:
    """The values for `Ladder.errors`, with tamed Euler's if the scheme has outliers of its own.

    A tamed drift errs most on the rare path that goes far out, where the reference does not.
    """
    (values,) = setup.run((ladder.experiment, systems))
    own = [ladder.errors(values, power).steadied().scheme for power in ladder.powers]
    if min(outlier_weights(errors).min() for errors in own) > _NO_OUTLIER:
        return values
    (tamed,) = setup.observe((ladder.of_tamed, systems))
    return values if tamed.overflows else np.concatenate([values, tamed.values], axis=2)


def _exact(dt: float) -> str:
    return show_step(dt) if math.log2(dt).is_integer() else repr(dt)


def stored_errors(setup: Setup, check: str, key: str, systems: int) -> list[float] | None:
    """The errors of the experiment that a baseline's key describes. None if it describes none."""
    match = _KEY.fullmatch(key)
    if match is None or check not in LABELS:
        return None
    dt, path = (2.0 ** int(s[2:]) if s[1] == "^" else float(s) for s in match.group("dt", "path"))
    records = int(match["records"] or RECORDS)
    spacing = round(float(match["T"]) / records / path) * path
    is_strong = check == "strong-rate"
    # Where the noise depends on the law, a key says if its reference was Milstein's.
    is_against_tem = setup.model.noise_kind == "law-dependent" and not match["lions"]
    ladder = Ladder(
        LABELS[check],
        int(match["M"]),
        (dt,),
        setup.reference if is_strong and not is_against_tem else "tem",
        path,
        tuple(spacing * k for k in range(1, records + 1)),
        start=INITIAL if is_strong and setup.profile.published else BULK,
        walls=bool(match["walls"]),
    )
    (sample,) = setup.observe((ladder.experiment, systems))
    return ladder.errors(sample.values).scheme[:, 0].tolist()


def order_claim(setup: Setup, name: str, errors: Errors, least: float) -> Measurement:
    """Decides what to claim of a ladder: that its error falls at least like dt^least, or, where
    it can have no slope, that it is small.
    """
    errors = errors.steadied()
    own, theirs = errors.sizes(errors.scheme)[-1], errors.sizes(errors.reference)[-1]

    # 1. An error that is only rounding has no slope.
    if max(own, theirs) < setup.negligible:
        return _smallness_claim(name, own, setup.negligible, EXACT)

    # 2. The theorems are upper bounds, so the slope is that of the larger of the scheme's error
    # and the reference's own. A scheme that beats the reference is not blamed for its floor.
    floor = (_UNDER_ROUNDING * setup.negligible) ** errors.power
    order = slope(errors.steps, errors.scheme + floor, errors.power, errors.reference + floor)

    # 3. Each step may add the declared tolerance, so the error has a floor that rises as dt falls.
    may_miss = order.bounds(STRICT)[0] < least
    accumulated = setup.step_error * setup.time / errors.steps[-1]
    if may_miss and own < accumulated and own < _SMALL * setup.length:
        return _smallness_claim(name, own, accumulated, _WITHIN_TOLERANCE)

    # 4. Otherwise the slope decides, unless the reference is in doubt or the ladder bends.
    claim = Measurement(
        name,
        order,
        least=least,
        detail=_slope_detail(errors, beats_reference=own < _BEATS * theirs),
        meaning=_too_slow(order.value, own),
        asymptotic=True,
    )
    larger = errors.scheme if own >= theirs else errors.reference
    bends = partial(_bends, errors.steps, larger + floor, errors.power, least)
    if doubt := _doubt(setup, claim, errors):
        claim = replace(claim, doubt=doubt, obstacle="reference-unconverged")
    return replace(claim, bends=bends)


def _smallness_claim(name: str, error: float, most: float, detail: str) -> Measurement:
    name = name.replace("order", "error")
    return Measurement(name, Estimate.exact(error), most=most, detail=detail)


def _slope_detail(errors: Errors, beats_reference: bool) -> str:
    first, last = show_step(errors.steps[0]), show_step(errors.steps[-1])
    detail = f"slope of the L^{errors.power:.3g} error from dt = {first} to {last}"
    if beats_reference:
        return f"{detail}; the scheme is more accurate than the reference, whose slope this is"
    return detail


def _too_slow(order: float, finest_error: float) -> str:
    if order < _STALLED:
        return f"The error stops falling at about {finest_error:.2g}."
    return f"The error falls like dt^{order:.2f}, which is too slowly."


def _bends(steps: Sequence[float], sample: Array, power: float, least: float) -> bool:
    """Whether the ladder is no straight line, and its next slope would fall short."""
    if len(steps) < 3:
        return False
    means = sample.mean(axis=0)
    slope_before = fitted_slope(steps[-3:-1], means[-3:-1])
    last_slope = fitted_slope(steps[-2:], means[-2:])
    next_slope = (2 * last_slope - slope_before) / power
    return next_slope < least and fit_ladder(steps, sample, power).p_value < _BENT


def fit_tables(setup: Setup, errors: Errors) -> list[Table]:
    errors = errors.steadied()
    if not errors.sizes(errors.scheme).min() > setup.negligible:
        return []
    fit = fit_ladder(errors.steps, errors.scheme, errors.power)
    columns: dict[str, list[Cell]] = {
        "dt": [show_step(dt) for dt in errors.steps],
        "error": errors.sizes(errors.scheme).tolist(),
        "slope from the step before": ["", *(f"{value:.2f}" for value in fit.local_slopes)],
    }
    title = "No one power of dt describes the errors at all the steps"
    if fit.describes_its_data:
        columns["residual"] = [f"{np.expm1(residual):+.1%}" for residual in fit.residuals]
        title = (
            f"Generalised least squares over all the steps: error = {fit.constant:.3g} "
            f"dt^{fit.order.value:.3f}. Lack of fit: p = {fit.p_value:.2g}"
        )
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return [Table(title=title, columns=list(columns), rows=rows)]


def _doubt(setup: Setup, claim: Measurement, errors: Errors) -> str:
    own, theirs = errors.sizes(errors.scheme), errors.sizes(errors.reference)
    if theirs[-1] > _CONVERGED * setup.length:
        return f"{UNCONVERGED} at dt = {show_step(errors.steps[-1])} it is off by {theirs[-1]:.2g}."
    if claim.accepts(claim.estimate.value) or own[-1] > _AS_GOOD * theirs[-1]:
        return ""
    with np.errstate(all="ignore"):
        order = fitted_slope(errors.steps, theirs)
    return "" if claim.accepts(order) else f"{UNCONVERGED} its own order is only {order:.2f}."


def reference_order(setup: Setup, errors: Errors, least: float) -> float | None:
    """The reference's own order, if it converges, but no finer step is going to show `least`."""
    errors = errors.steadied()
    if not setup.negligible < errors.sizes(errors.reference)[-1] <= _CONVERGED * setup.length:
        return None
    order = slope(errors.steps, errors.reference, errors.power)
    # A ball that cuts into the law slows the fall at first, and lets go of it at finer steps.
    is_final = setup.refinements > 0 or math.isinf(setup.model.radius(errors.steps[0]))
    is_last = setup.refinements == setup.MOST_REFINEMENTS
    if is_final and order.value < least:
        return order.value
    if is_last and order.bounds(STRICT)[0] < least:
        return order.value
    return None


def paths_converge(setup: Setup) -> str | None:
    """Whether, outside the theorem, the reference's paths converge about like the root of dt."""
    if not (outside := rate_theorem(setup)):
        return None
    steps, times = (setup.time / 128, setup.time / 512), (setup.horizon / 2, setup.horizon)
    runs = tuple(Run(dt, "tem", BULK) for dt in (*steps, steps[-1] / 8))
    (sample,) = setup.observe((Experiment("paths", 32, runs, times, Gaps(((0, 2), (1, 2)))), 64))
    errors = np.median(sample.values.mean(axis=(1, 3)), axis=0) ** 0.5
    if errors[-1] < setup.negligible or (order := fitted_slope(steps, errors)) >= _ABOUT_HALF:
        return None
    return f"{outside} The reference's own paths converge only like dt^{order:.2f} on it."


def as_good_as_reference(errors: Errors) -> Measurement:
    errors = errors.steadied()
    ratio = ratio_of_means(errors.scheme[:, -1], errors.reference[:, -1])
    ratio = ratio.map(lambda value: value ** (1 / errors.power))
    return Measurement(
        "error, divided by the reference's",
        ratio,
        most=_FAR_WORSE,
        detail=f"at dt = {show_step(errors.steps[-1])}",
        meaning=f"The error is {ratio.value:.2g} times the reference's own at the same step.",
    )
