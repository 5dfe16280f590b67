"""The paper's RMSE: errors at time T against TEM with a fine step, on the same Brownian path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.summaries import Gaps
from mvcheck.experiments.figures import log_log, mean_series, slope_guide
from mvcheck.notation import show_step, show_steps
from mvcheck.paper.setup import Example, PaperSetup, SizedExperiment
from mvcheck.results.records import Cell, Figure, Series, Table
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.slopes import slope
from mvcheck.stats.verdict import Measurement

ORDER_MARGIN = 0.1
ONE_SIDED = (
    "The theorem bounds the error from above, so a slope over 1/2 agrees with it. The drift's "
    "error, of order 1, still shows at these steps, and a reference only 4 times finer than the "
    "last step adds about 0.05."
)


@dataclass(frozen=True)
class Curve:
    """Mean square errors (systems, steps), from the coarsest step to the finest."""

    simulation: SizedExperiment
    steps: tuple[float, ...]
    squares: Array

    @property
    def order(self) -> Estimate:
        return slope(self.steps, self.squares, power=2)

    def part(self, levels: slice) -> "Curve":
        return Curve(self.simulation, self.steps[levels], self.squares[:, levels])

    def series(self, label: str) -> Series:
        return mean_series(label, self.steps, self.squares, power=2)


def error_curves(
    setup: PaperSetup,
    name: str,
    sized_as: str,
    equation: Example,
    methods: Sequence[Literal["tem", "scheme"]] = ("tem",),
    particles: int | None = None,
    listed_as: str = "",
) -> list[Curve]:
    """One curve for each method. They share their reference and their noise, which `name` fixes."""
    size = setup.sizes[sized_as]
    assert size.reference is not None
    runs = [Run(size.reference, "tem"), *(Run(dt, run) for run in methods for dt in size.steps)]
    gaps = Gaps(tuple((run, 0) for run in range(1, len(runs))))
    label = f"paper {equation.name} {name}"
    experiment = Experiment(label, particles or size.particles, tuple(runs), (size.horizon,), gaps)
    simulation = SizedExperiment(listed_as or name, sized_as, equation, experiment)
    squares = setup.sample(simulation)[:, 0, :, 0]
    return [Curve(simulation, size.steps, part) for part in np.hsplit(squares, len(methods))]


def order_at_least(name: str, curve: Curve, order: float, most: float | None = None) -> Measurement:
    return Measurement(
        name,
        curve.order,
        least=order - ORDER_MARGIN,
        most=most,
        detail=f"slope of the RMSE from dt = {show_steps(curve.steps)}",
        rests_on=[curve.simulation],
    )


def error_figure(title: str, curves: Mapping[str, Curve]) -> Figure:
    series = [curve.series(label) for label, curve in curves.items()]
    lowest = min(series, key=lambda one: one.y[-1] or np.inf)
    return log_log(title, "step", "RMSE at T = 1", [*series, slope_under(lowest, 0.5)])


def slope_under(series: Series, order: float) -> Series:
    """A reference line that stays below the whole curve."""
    x, y = np.array(series.x, dtype=float), np.array(series.y, dtype=float)
    first = float(np.min(y * (x[0] / x) ** order))
    through = series.updated(y=[first])
    return slope_guide(through, order, "slope 1/2" if order == 0.5 else "")


def error_table(curves: Mapping[str, Curve]) -> Table:
    (steps,) = {curve.steps for curve in curves.values()}
    rows: list[list[Cell]] = []
    for label, curve in curves.items():
        logs = np.log2(curve.squares.mean(axis=0)) / 2
        low, high = curve.order.bounds(0.05)
        fit = [f"{curve.order.value:.3f}", f"{low:.3f} to {high:.3f}"]
        rows.append([label, *(f"{value:.2f}" for value in logs), *fit])
    columns = ["", *map(show_step, steps), "slope", "95 % interval"]
    return Table(title="log2 RMSE at each step", columns=columns, rows=rows)
