"""Moments stay bounded over a finite time, with one constant for every start, step and M."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence, Undecidable
from mvcheck.checks.figures import guide, log_log, points
from mvcheck.checks.setup import Setup
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.engine.summaries import Moments
from mvcheck.errors import InputError
from mvcheck.notation import show_step, show_steps
from mvcheck.results import Figure
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import positive_mean
from mvcheck.stats.verdict import Measurement

_PARTICLES = (16, 64)
_ROOM = 10.0  # the L^p norm may exceed what the equation itself reaches by this factor


@dataclass(frozen=True)
class Cell:
    run: Run
    particles: int
    ratios: Array  # (systems, powers): the peak over time, relative to the start
    overflow: str | None


def measure(setup: Setup) -> Evidence:
    finest = setup.step(9)
    steps = [dt for k in range(3, 40, 2) if (dt := setup.time * 2.0**-k) >= finest]
    steps = [dt for dt in steps if dt == finest or _has_radius(setup, dt)]
    farthest = setup.farthest(8 * setup.time / finest)
    starts = [INITIAL] + [Start(4.0**k, all_sides=True) for k in range(20) if 4**k <= farthest]
    powers = tuple(sorted({2.0, min(setup.constants.p or 2.0, 4.0)}))
    cells = _sweep(setup, [Run(dt, start=start) for dt in steps for start in starts], powers)
    notes: list[str] = []
    if any(setup.scales.positive):
        cells, notes = _within_domain(setup, cells, powers)
    truth = _sweep(setup, [Run(finest, "tem", start) for start in starts[:3]], powers)

    # The constant may depend on the radius, and a large one overshoots at coarse steps. So it is
    # held to a level at the finest step and from the farthest start; elsewhere to being finite.
    judged = [c for c in cells if c.overflow or c.run.dt == finest or c.run.start == starts[-1]]
    claims = []
    for k, power in enumerate(powers):
        reached = [cell.ratios[:, k].mean() for cell in truth if not cell.overflow]
        bound = float(f"{_ROOM**power * max([1.0, *reached]):.1g}")
        claims.append(_claim(setup, judged, k, power, bound))
    return Evidence(
        claims,
        [_figure(setup, cells, claims[0].most or 0)],
        {
            "dt": show_steps(steps),
            "starts": f"the initial law, and up to {starts[-1].offset * setup.length:.4g} away",
            "M": ", ".join(map(str, _PARTICLES)),
            "systems": setup.systems(16),
            "T": setup.time,
        },
        notes,
    )


def _has_radius(setup: Setup, dt: float) -> bool:
    """A truncation need only be defined for small steps."""
    try:
        return setup.model.radius(dt) > 0
    except InputError:
        return False


def _sweep(setup: Setup, runs: list[Run], powers: tuple[float, ...]) -> list[Cell]:
    experiments = []
    for particles in _PARTICLES:
        for dt in dict.fromkeys(run.dt for run in runs):
            steps = round(setup.time / dt)
            stops = sorted({*range(9), *range(0, steps + 1, max(1, steps // 8))})
            times = tuple(dt * stop for stop in stops)
            together = tuple(run for run in runs if run.dt == dt)
            experiments.append(Experiment("moments", particles, together, times, Moments(powers)))
    samples = setup.observe(*((experiment, setup.systems(16)) for experiment in experiments))
    cells = []
    for experiment, sample in zip(experiments, samples, strict=True):
        moments = sample.values + setup.length ** np.array(powers)
        ratios = moments.max(axis=1) / moments[:, 0].mean(axis=0)
        stories = {run: blowup.story for run, blowup in sample.overflows.items()}
        cells += [
            Cell(run, experiment.particles, ratios[:, k], stories.get(run))
            for k, run in enumerate(experiment.runs)
        ]
    return cells


def _within_domain(
    setup: Setup, cells: list[Cell], powers: tuple[float, ...]
) -> tuple[list[Cell], list[str]]:
    """A coarse explicit step can take a positive state to where the formulas are undefined."""
    runs = list(dict.fromkeys(Run(cell.run.dt, "tem", cell.run.start) for cell in cells))
    undefined = {
        cell.run.dt for cell in _sweep(setup, runs, powers) if "nan" in (cell.overflow or "")
    }
    kept = [cell for cell in cells if cell.run.dt < min(undefined or [np.inf])]
    if not kept:
        raise Undecidable("At every step tried, the reference leaves the model's domain.")
    note = f"Steps from {show_step(min(undefined or [1]))} up are left out: the reference too"
    return kept, [f"{note} leaves the model's domain at them."] * bool(undefined)


def _claim(setup: Setup, cells: list[Cell], k: int, power: float, bound: float) -> Measurement:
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
        ratio = largest([positive_mean(cell.ratios[:, k]) for cell in cells])
        over = [cell for cell in cells if cell.ratios[:, k].mean() > bound]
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
        detail="the peak of 1 + E|Y|^p over its first value, with Y in units of the law's size",
        meaning=meaning,
        asymptotic=not blown,
    )


def _figure(setup: Setup, cells: list[Cell], bound: float) -> Figure:
    shown = [c for c in cells if c.particles == _PARTICLES[0] and c.run.start != INITIAL]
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
)
