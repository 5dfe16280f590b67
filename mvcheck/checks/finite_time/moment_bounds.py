"""Moments stay bounded over a finite time, with one constant for every start, step and M."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import well_posed
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.engine.summaries import Moments
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step, show_steps
from mvcheck.results.records import Figure
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import positive_mean
from mvcheck.stats.verdict import Measurement

_NEAR_STARTS = 3  # those from which no truncation hides how far the equation itself grows
_INSIDE = 0.5  # of the radius: particles that end farther out are held by the ball
_OUTERMOST = 8.0  # the norm of this order is near the largest particle's
_ROOM = 10.0  # the L^p norm may exceed what the equation itself reaches by this factor
_LINEAR = 1.5  # the most that |g| / |x| may grow over 64 times the distance; a power 1.1 gives more


@dataclass(frozen=True)
class Cell:
    run: Run
    particles: int
    ratios: Array  # (systems, powers): the peak over time, relative to the start
    overflow: str | None
    farthest: float  # about where the outermost particles end

    @property
    def key(self) -> tuple[float, Start, int]:
        """Cells with the same key have the same start and the same noise."""
        return self.run.dt, self.run.start, self.particles


def measure(setup: Setup) -> Evidence:
    finest = setup.step(9)
    steps = [dt for k in range(3, 40, 2) if (dt := setup.time * 2.0**-k) >= finest]
    steps = [dt for dt in steps if dt == finest or setup.model.analysis.has_radius(dt)]
    farthest = setup.farthest(8 * setup.time / finest)
    starts = [INITIAL] + [Start(4.0**k, all_sides=True) for k in range(20) if 4**k <= farthest]
    powers = tuple(sorted({2.0, min(setup.constants.p or 2.0, 4.0)}))
    truth = _sweep(setup, [Run(finest, "tem", start) for start in starts], powers)
    starts, notes = _with_bounded_moments(setup, starts, truth)
    truth += _sweep(setup, [Run(dt, "tem", starts[-1]) for dt in steps[:-1]], powers)
    cells = _sweep(setup, [Run(dt, start=start) for dt in steps for start in starts], powers)
    cells, left_out = _within_domain(setup, cells, powers)
    # The constant may depend on the radius, and a large one overshoots at coarse steps. So it is
    # held to a level at the finest step and from the farthest start; elsewhere to being finite.
    judged = [c for c in cells if c.overflow or c.run.dt == finest or c.run.start == starts[-1]]
    near = [c for c in truth if c.run.dt == finest and c.run.start in starts[:_NEAR_STARTS]]
    levels = np.max([np.ones(len(powers)), *(c.ratios.mean(axis=0) for c in near)], axis=0)
    truth += _noise_alone(setup, judged, powers, levels, farthest)
    claims = [_claim(setup, judged, truth, k, power, levels[k]) for k, power in enumerate(powers)]
    return Evidence(
        claims,
        [_figure(setup, cells, levels[0] * _ROOM**2)],
        {
            "dt": show_steps(steps),
            "starts": f"the initial law, and up to {starts[-1].offset * setup.length:.4g} away",
            "M": ", ".join(map(str, _counts(setup))),
            "systems": setup.systems(16),
            "T": setup.horizon,
        },
        notes + left_out,
        overflows=any(cell.overflow for cell in judged),
    )


def _with_bounded_moments(
    setup: Setup, starts: list[Start], truth: list[Cell]
) -> tuple[list[Start], list[str]]:
    """The starts from which the equation itself, and not the ball, bounds the moments."""
    edge = _INSIDE * setup.model.radius(truth[0].run.dt) if well_posed(setup) else math.inf
    held = {cell.run.start for cell in truth if cell.overflow or cell.farthest > edge}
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
    setup: Setup, cells: list[Cell], powers: tuple[float, ...], levels: Array, farthest: float
) -> list[Cell]:
    """The runs that have grown, again with no drift, if the noise grows at most linearly.

    Far out a tamed drift is as good as none. Such a noise alone has moments with one constant for
    every start and step, and on the same path it has the same heavy tail as the scheme.
    """
    if any(cell.overflow for cell in cells) or not _noise_is_linear(setup, farthest):
        return []
    grown = (cell.run for cell in cells if (cell.ratios > levels).any())
    runs = [Run(run.dt, "noise alone", run.start) for run in dict.fromkeys(grown)]
    return _sweep(setup, runs, powers)


def _noise_is_linear(setup: Setup, farthest: float) -> bool:
    draws = np.random.default_rng(0).normal(size=(4, 16, setup.model.dimension))
    near, far = (
        np.abs(setup.model.diffusion(setup.scales.place(distance * draws))).max() / distance
        for distance in (farthest / 64, farthest)
    )
    return bool(far <= _LINEAR * near)


def _counts(setup: Setup) -> tuple[int, ...]:
    if setup.sizes.merge > 1:  # for code that pays for each system, small ones are not worth it
        return (setup.sizes.particles(64),)
    return 16, setup.sizes.particles(64)


def _sweep(
    setup: Setup, runs: list[Run], powers: tuple[float, ...], walls: bool = True
) -> list[Cell]:
    experiments, summary = [], Moments((*powers, _OUTERMOST))
    for particles in _counts(setup):
        for dt in dict.fromkeys(run.dt for run in runs):
            steps = round(setup.horizon / dt)
            stops = sorted(
                {
                    *range(setup.records(8) + 1),
                    *range(0, steps + 1, max(1, steps // setup.records(8))),
                }
            )
            times = tuple(dt * stop for stop in stops)
            together = tuple(run for run in runs if run.dt == dt)
            experiments.append(
                Experiment("moments", particles, together, times, summary, walls=walls)
            )
    samples = setup.observe(*((experiment, setup.systems(16)) for experiment in experiments))
    cells = []
    for experiment, sample in zip(experiments, samples, strict=True):
        ends = sample.values[:, -1, :, -1].mean(axis=0) ** (1 / _OUTERMOST)
        moments = sample.values[..., :-1] + setup.length ** np.array(powers)
        ratios = moments.max(axis=1) / moments[:, 0].mean(axis=0)
        stories = {run: blowup.story for run, blowup in sample.overflows.items()}
        cells += [
            Cell(run, experiment.particles, ratios[:, k], stories.get(run), ends[k])
            for k, run in enumerate(experiment.runs)
        ]
    return cells


def _within_domain(
    setup: Setup, cells: list[Cell], powers: tuple[float, ...]
) -> tuple[list[Cell], list[str]]:
    """At a coarse step, any Euler step can reach where the formulas are undefined."""
    runs = list(dict.fromkeys(Run(cell.run.dt, "tem", cell.run.start) for cell in cells))
    if not (setup.model.analysis.walls and any("nan" in (cell.overflow or "") for cell in cells)):
        return cells, []
    plain = _sweep(setup, runs, powers, walls=False)
    least = min((c.run.dt for c in plain if "nan" in (c.overflow or "")), default=math.inf)
    if math.isinf(least) or least == min(run.dt for run in runs):
        return cells, []
    note = (
        f"Steps from {show_step(least)} up are left out, as Euler's step leaves the domain there."
    )
    return [cell for cell in cells if cell.run.dt < least], [note]


def _claim(
    setup: Setup, cells: list[Cell], truth: list[Cell], k: int, power: float, level: float
) -> Measurement:
    """Each system is held against sound runs on its own noise, where heavy tails cancel."""
    theirs: dict[tuple[float, Start, int], Array] = {}
    for sound in truth:
        if not sound.overflow:
            theirs[sound.key] = np.maximum(theirs.get(sound.key, 0), sound.ratios[:, k])
    bound = float(f"{_ROOM**power:.1g}")

    def excess(cell: Cell) -> Array:
        allowed = np.maximum(theirs.get(cell.key, 0), level)
        return np.maximum(cell.ratios[:, k] / allowed, 1)

    def smallness(cell: Cell) -> tuple[float, float, int]:
        return cell.run.start.offset, cell.run.dt, cell.particles

    blown = sorted((cell for cell in cells if cell.overflow), key=smallness)
    if blown:
        ratio = Estimate.exact(math.inf)
        finest = min(blown, key=lambda cell: (cell.run.dt, cell.run.start.offset))
        meaning = f"The moments blow up {blown[0].overflow}."
        if finest.run.dt < blown[0].run.dt:
            meaning += (
                f" A smaller step only moves the trouble out: with dt = {show_step(finest.run.dt)}"
                f" they blow up from {finest.run.start.describe(setup.scales)}."
            )
    else:
        ratio = largest([positive_mean(excess(cell)) for cell in cells])
        over = [cell for cell in cells if excess(cell).mean() > bound]
        first = min(over or cells, key=smallness)
        meaning = (
            f"The moment of order {power:g} blows up by a factor of {first.ratios[:, k].mean():.2g}"
            f" from {first.run.start.describe(setup.scales)} with dt = "
            f"{show_step(first.run.dt)} and M = {first.particles}."
        )
    return Measurement(
        f"moment ratio, p = {power:g}",
        ratio,
        most=bound,
        detail="how many times more 1 + E|Y|^p grows than for a sound method, and at least 1",
        meaning=meaning,
        asymptotic=not blown,
    )


def _figure(setup: Setup, cells: list[Cell], bound: float) -> Figure:
    shown = [c for c in cells if c.particles == _counts(setup)[0] and c.run.start != INITIAL]
    series, x = [], []
    for dt in dict.fromkeys(cell.run.dt for cell in shown):
        row = [cell for cell in shown if cell.run.dt == dt]
        x = [cell.run.start.offset * setup.length for cell in row]
        series.append(points(f"dt = {show_step(dt)}", x, [c.ratios[:, 0].mean() for c in row]))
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
