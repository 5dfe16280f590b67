"""Example 6.3: the laws of TEM and of the tamed scheme at three times, from two starts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.summaries import states
from mvcheck.experiments.figures import guide
from mvcheck.paper.examples import ARCTAN, Normal, density_line, ecdf_line, exact_law, ks_distance
from mvcheck.paper.study import PaperSetup, SizedExperiment, Study
from mvcheck.results.records import Cell, Figure, Series, Table
from mvcheck.stats.estimate import Estimate, largest, smallest
from mvcheck.stats.verdict import Measurement

TIMES = (2.0, 20.0, 30.0)
STARTS = {"N(3, 9)": Normal(3, 3), "N(20, 400)": Normal(20, 20)}
_CLOSE = 0.05  # in KS distance, which a few stragglers cannot sway as they do W2
_GRID = np.linspace(-3, 4, 141)


@dataclass(frozen=True)
class Snapshots:
    simulation: SizedExperiment
    clouds: Array  # (times, systems, M, 1)

    def distances(self, exact: InvariantLaw) -> list[Estimate]:
        return [ks_distance(cloud, exact) for cloud in self.clouds]


def snapshots(setup: PaperSetup, scheme: Literal["TEM", "tamed"], start: str) -> Snapshots:
    # Particles far from the bulk need direct pair sums, and the tamed scheme leaves them there.
    sized_as = "tamed-from-afar" if (scheme, start) == ("tamed", "N(20, 400)") else "densities"
    size = setup.sizes[sized_as]
    name = f"{scheme} from {start}"
    run = Run(size.steps[0], "tem" if scheme == "TEM" else "scheme", STARTS[start])
    experiment = Experiment(f"paper from {start}", size.particles, (run,), TIMES, states)
    simulation = SizedExperiment(name, sized_as, ARCTAN, experiment)
    return Snapshots(simulation, setup.sample(simulation)[:, :, 0].swapaxes(0, 1))


def _curves(run: Snapshots, draw: Callable[..., Series], grid: Array) -> list[Series]:
    return [draw(f"t = {t:g}", cloud, grid) for t, cloud in zip(TIMES, run.clouds, strict=True)]


def _figure(run: Snapshots, exact: InvariantLaw) -> Figure:
    series = _curves(run, density_line, _GRID)
    series.append(guide("exact invariant law", _GRID, exact.density(_GRID)))
    return Figure(title=run.simulation.name, xlabel="x", ylabel="density", series=series)


def _table(runs: list[Snapshots], exact: InvariantLaw) -> Table:
    rows: list[list[Cell]] = [
        [run.simulation.name, f"{t:g}", float(cloud.mean()), float(cloud.var()), distance.value]
        for run in runs
        for t, cloud, distance in zip(TIMES, run.clouds, run.distances(exact), strict=True)
    ]
    mean = exact.moment(1)
    rows.append(["exact invariant law", "", mean, exact.moment(2) - mean**2, ""])
    columns = ["", "t", "mean", "variance", "KS distance to the exact law"]
    return Table(title="Moments and distances", columns=columns, rows=rows)


def _stragglers(run: Snapshots) -> Figure:
    series = _curves(run, ecdf_line, np.linspace(-50, 90, 281))
    title = f"{run.simulation.name}, in a wider frame"
    return Figure(title=title, xlabel="x", ylabel="ECDF", series=series)


def _claim(run: Snapshots, distance: Estimate, which: str, **accepted: Any) -> Measurement:
    name, detail = f"KS distance, {run.simulation.name}", f"to the exact law, at the {which} time"
    return Measurement(name, distance, detail=detail, rests_on=[run.simulation], **accepted)


def measure(setup: PaperSetup) -> Evidence:
    exact = exact_law(setup.simulators[ARCTAN].model, 0)
    tem = [snapshots(setup, "TEM", start) for start in STARTS]
    tamed = [snapshots(setup, "tamed", start) for start in STARTS]
    claims = [_claim(run, largest(run.distances(exact)), "worst", most=_CLOSE) for run in tem]
    claims += [_claim(run, smallest(run.distances(exact)), "best", least=_CLOSE) for run in tamed]
    figures = [_figure(run, exact) for pair in zip(tem, tamed, strict=True) for run in pair]
    notes = [
        "The paper shows no exact law. Ours comes from quadrature and a fixed point. Against it, "
        "the tamed scheme has two faults: it is slow to come in from afar, and the law at which "
        "it does settle is too wide.",
        "N(3, 9) and N(20, 400) are read as giving variances. Each density is that of all the "
        "particles, and mass outside the frame is missing from its curve.",
    ]
    return Evidence(
        claims, [*figures, _stragglers(tamed[-1])], notes=notes, tables=[_table(tem + tamed, exact)]
    )


DENSITIES = Study(
    "densities",
    "TEM finds the invariant law, and the tamed scheme does not",
    "Example 6.3, Figure 12",
    r"With $\Delta = 2^{-4}$, from $N(3, 9)$ and from $N(20, 400)$, the law of TEM is at the "
    r"invariant law at $t = 2, 20, 30$. That of the tamed scheme is not.",
    measure,
    equation=ARCTAN,
    scheme="tem and the paper's tamed",
)
