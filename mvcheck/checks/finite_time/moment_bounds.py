"""Moments stay bounded over a finite time, with one constant for every start, step and M."""

import math

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import well_posed
from mvcheck.engine.experiment import Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.moments import Growth, measure_growth, noise_is_linear, particle_counts
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step, show_steps
from mvcheck.results.records import Figure
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import positive_mean
from mvcheck.stats.verdict import Measurement

_NEAR_STARTS = 3  # those from which no truncation hides how far the equation itself grows
_INSIDE = 0.5  # of the radius: particles that end farther out are held by the ball
_FACTOR = 10.0  # of the L^p norm. The theorem gives no constant, and a blow-up is far larger


def measure(setup: Setup) -> Evidence:
    finest = setup.step(9)
    steps = [dt for k in range(3, 40, 2) if (dt := setup.time * 2.0**-k) >= finest]
    steps = [dt for dt in steps if dt == finest or setup.model.analysis.has_radius(dt)]
    farthest = setup.farthest(8 * setup.time / finest)
    starts = [INITIAL] + [Start(4.0**k, all_sides=True) for k in range(20) if 4**k <= farthest]
    powers = tuple(sorted({2.0, min(setup.constants.p or 2.0, 4.0)}))
    sound = measure_growth(setup, [Run(finest, "tem", start) for start in starts], powers)
    starts, notes = _with_bounded_moments(setup, starts, sound)
    sound += measure_growth(setup, [Run(dt, "tem", starts[-1]) for dt in steps[:-1]], powers)
    growths = measure_growth(
        setup, [Run(dt, start=start) for dt in steps for start in starts], powers
    )
    growths, left_out = _within_domain(setup, growths, powers)
    # The constant may depend on the radius, and a large one overshoots at coarse steps. So it is
    # held to a level at the finest step and from the farthest start; elsewhere to being finite.
    judged = [g for g in growths if g.overflow or g.run.dt == finest or g.run.start == starts[-1]]
    near = [g for g in sound if g.run.dt == finest and g.run.start in starts[:_NEAR_STARTS]]
    levels = np.max([np.ones(len(powers)), *(g.ratios.mean(axis=0) for g in near)], axis=0)
    sound += _noise_alone(setup, judged, powers, levels, farthest)
    claims = [_claim(setup, judged, sound, k, power, levels[k]) for k, power in enumerate(powers)]
    return Evidence(
        claims,
        [_figure(setup, growths, levels[0] * _FACTOR**2)],
        {
            "dt": show_steps(steps),
            "starts": f"the initial law, and up to {starts[-1].offset * setup.length:.4g} away",
            "M": ", ".join(map(str, particle_counts(setup))),
            "systems": setup.systems(16),
            "T": setup.horizon,
        },
        notes + left_out,
        overflows=any(growth.overflow for growth in judged),
    )


def _with_bounded_moments(
    setup: Setup, starts: list[Start], sound: list[Growth]
) -> tuple[list[Start], list[str]]:
    """The starts from which the equation itself, and not the ball, bounds the moments."""
    edge = _INSIDE * setup.model.radius(sound[0].run.dt) if well_posed(setup) else math.inf
    held = {growth.run.start for growth in sound if growth.overflow or growth.farthest > edge}
    if not held:
        return starts, []
    first = min(held, key=starts.index)
    sentence = (
        f"From {first.describe(setup.scales)}, the reference overflows or is held back only by its "
        "truncation, so the equation's own moments may be unbounded."
    )
    if first == INITIAL:
        raise NotApplicable(sentence)
    return starts[: starts.index(first)], [f"{sentence} Only nearer starts are judged."]


def _noise_alone(
    setup: Setup, growths: list[Growth], powers: tuple[float, ...], levels: Array, farthest: float
) -> list[Growth]:
    """The runs that have grown, again with no drift, if the noise grows at most linearly.

    Far out a tamed drift is as good as none. Such a noise alone has moments with one constant for
    every start and step, and on the same path it has the same heavy tail as the scheme.
    """
    if any(growth.overflow for growth in growths) or not noise_is_linear(setup, farthest):
        return []
    grown = (growth.run for growth in growths if (growth.ratios > levels).any())
    runs = [Run(run.dt, "noise alone", run.start) for run in dict.fromkeys(grown)]
    return measure_growth(setup, runs, powers)


def _within_domain(
    setup: Setup, growths: list[Growth], powers: tuple[float, ...]
) -> tuple[list[Growth], list[str]]:
    """At a coarse step, any Euler step can reach where the formulas are undefined."""
    runs = list(dict.fromkeys(Run(growth.run.dt, "tem", growth.run.start) for growth in growths))
    if not (setup.model.analysis.walls and any(map(_gave_nan, growths))):
        return growths, []
    plain = measure_growth(setup, runs, powers, walls=False)
    least = min((g.run.dt for g in plain if _gave_nan(g)), default=math.inf)
    if math.isinf(least) or least == min(run.dt for run in runs):
        return growths, []
    note = (
        f"Steps from {show_step(least)} up are left out, as Euler's step leaves the domain there."
    )
    return [growth for growth in growths if growth.run.dt < least], [note]


def _gave_nan(growth: Growth) -> bool:
    return growth.overflow is not None and growth.overflow.is_nan


def _claim(
    setup: Setup, growths: list[Growth], sound: list[Growth], k: int, power: float, level: float
) -> Measurement:
    """No run may overflow, and for each E max(G / max(G', level), 1) <= 10^p, to one digit.

    G is the growth of 1 + E|Y|^p in one system, and G' that of a sound method on the same noise, so
    that heavy tails cancel. `level` is the equation's own growth from the nearest starts.
    """
    theirs: dict[tuple[float, Start, int], Array] = {}
    for other in sound:
        if not other.overflow:
            theirs[other.key] = np.maximum(theirs.get(other.key, 0), other.ratios[:, k])
    bound = float(f"{_FACTOR**power:.1g}")

    def excess(growth: Growth) -> Array:
        allowed = np.maximum(theirs.get(growth.key, 0), level)
        return np.maximum(growth.ratios[:, k] / allowed, 1)

    def mildest_first(growth: Growth) -> tuple[float, float, int]:
        return growth.run.start.offset, growth.run.dt, growth.particles

    blown = sorted((growth for growth in growths if growth.overflow), key=mildest_first)
    if blown and (overflow := blown[0].overflow):
        ratio = Estimate.exact(math.inf)
        finest = min(blown, key=lambda growth: (growth.run.dt, growth.run.start.offset))
        meaning = f"The moments blow up {overflow.story}."
        if finest.run.dt < blown[0].run.dt:
            meaning += (
                f" With dt = {show_step(finest.run.dt)} they still blow up,"
                f" from {finest.run.start.describe(setup.scales)}."
            )
    else:
        ratio = largest([positive_mean(excess(growth)) for growth in growths])
        over = [growth for growth in growths if excess(growth).mean() > bound]
        first = min(over or growths, key=mildest_first)
        meaning = (
            f"The moment of order {power:g} blows up by a factor of {first.ratios[:, k].mean():.2g}"
            f" from {first.run.start.describe(setup.scales)} with dt = "
            f"{show_step(first.run.dt)} and M = {first.particles}."
        )
    return Measurement(
        f"moment ratio, p = {power:g}",
        ratio,
        most=bound,
        detail="the growth of 1 + E|Y|^p over a correct method's; a ratio under 1 counts as 1",
        meaning=meaning,
        asymptotic=not blown,
    )


def _figure(setup: Setup, growths: list[Growth], bound: float) -> Figure:
    shown = [
        g for g in growths if g.particles == particle_counts(setup)[0] and g.run.start != INITIAL
    ]
    series, x = [], []
    for dt in dict.fromkeys(growth.run.dt for growth in shown):
        row = [growth for growth in shown if growth.run.dt == dt]
        x = [growth.run.start.offset * setup.length for growth in row]
        series.append(points(f"dt = {show_step(dt)}", x, [g.ratios[:, 0].mean() for g in row]))
    series.append(guide("accepted", x, bound))
    return log_log(
        "Peak second moment, relative to the start",
        "distance of the start",
        "peak over start",
        series,
    )


CHECK = Check(
    id="moment-bounds",
    title="Moments stay bounded",
    theorem="Theorem 3.4",
    statement=r"$1 + \mathbb{E}|\bar{Y}_t|^p \leq C_T\,(1 + \mathbb{E}|X_0|^p)$ for $t \leq T$, "
    r"with one $C_T$ for every start, step $\Delta$ and number of particles $M$.",
    measure=measure,
    hypotheses=(well_posed,),
    over_horizon=True,
)
