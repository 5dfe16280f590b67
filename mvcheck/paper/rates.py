"""Examples 6.1 and 6.2: TEM's strong order, and that it depends on neither d nor M.

The paper's RMSE is the error at time T against TEM with a fine step, on the same Brownian path.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.engine.experiment import Method, Run
from mvcheck.experiments.figures import log_log, mean_series, slope_guide
from mvcheck.experiments.ladder import Ladder, at_steps
from mvcheck.notation import show_step, show_steps
from mvcheck.paper.examples import CUBIC, QUADRATIC, Example, in_dimension
from mvcheck.paper.study import PaperSetup, SizedExperiment, Study
from mvcheck.results.records import Cell, Series, Table
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import jackknife
from mvcheck.stats.regression import slope
from mvcheck.stats.verdict import Measurement

ORDER_MARGIN = 0.1  # as in `strong-rate`
_ONE_SIDED = (
    "The theorem bounds the error from above, so a slope over 1/2 agrees with it. The drift's "
    "error, of order 1, still shows at these steps, and a reference only 4 times finer than the "
    "last step adds about 0.05."
)
_COINCIDENT = 1.25  # the factor within which two error curves count as one
_ORDER_HALF = r"the root mean square error of TEM at $T = 1$ falls like $\Delta^{1/2}$"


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
    methods: Sequence[Method] = ("tem",),
    particles: int | None = None,
    listed_as: str = "",
) -> list[Curve]:
    """One curve for each method. They share their reference and their noise, which `name` fixes."""
    size = setup.sizes[sized_as]
    assert size.reference is not None
    label = f"paper {equation.name} {name}"
    levels, reference = at_steps(size.steps, *methods), Run(size.reference, "tem")
    ladder = Ladder(label, particles or size.particles, (size.horizon,), levels, (reference,))
    simulation = SizedExperiment(listed_as or name, sized_as, equation, ladder.strong)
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


def _evidence(
    claims: list[Measurement], title: str, curves: Mapping[str, Curve], notes: list[str]
) -> Evidence:
    series = [curve.series(label) for label, curve in curves.items()]
    lowest = min(series, key=lambda one: one.y[-1] or np.inf)
    figure = log_log(title, "step", "RMSE at T = 1", [*series, slope_guide(lowest, 0.5)])
    return Evidence(claims, [figure], notes=notes, tables=[error_table(curves)])


def _rate(setup: PaperSetup, name: str, equation: Example) -> Evidence:
    (curve,) = error_curves(setup, name, "rate", equation)
    claim = order_at_least("order", curve, 0.5)
    return _evidence([claim], "Error against step", {"TEM": curve}, [_ONE_SIDED])


def _case_two(setup: PaperSetup, dimensions: tuple[int, ...], printed: bool) -> dict[str, Curve]:
    return {
        f"d = {d}": error_curves(setup, f"d = {d}", "dimensions", in_dimension(d, printed))[0]
        for d in dimensions
    }


def _small_error(label: str, curve: Curve) -> Measurement:
    """The geometric mean is at most the RMSE, and has a usable interval however heavy the tail."""
    typical = jackknife(np.log(curve.squares[:, -1]) / 2, float).map(np.exp)
    detail = (
        f"geometric mean of the systems' RMSE at dt = {show_step(curve.steps[-1])}, "
        "against the root of that step"
    )
    most = math.sqrt(curve.steps[-1])
    return Measurement(
        f"typical error, {label}", typical, most=most, detail=detail, rests_on=[curve.simulation]
    )


def _scaled(setup: PaperSetup) -> Evidence:
    (case_one,) = error_curves(setup, "d = 1", "dimensions", QUADRATIC)
    judged = _case_two(setup, (2, 4, 6), printed=False)
    claims = [order_at_least(f"order, {label}", curve, 0.5) for label, curve in judged.items()]
    claims += [_small_error(label, judged[label]) for label in ("d = 4", "d = 6")]
    curves = {"d = 1": case_one, **judged}
    notes = [
        "The noise is divided by 2 sqrt(d), which the paper does not print. Then d = 1 is case 1, "
        "which quadratic-rate judges. The paper gives no truncation for case 2: we use case 1's.",
        _ONE_SIDED,
    ]
    return _evidence(claims, "Error against step, with the noise scaled", curves, notes)


def _printed(setup: PaperSetup) -> Evidence:
    curves = _case_two(setup, (1, 2, 4, 6), printed=True)
    claims = [order_at_least("order, d = 6", curves["d = 6"], 0.5)]
    claims += [_small_error(label, curves[label]) for label in ("d = 4", "d = 6")]
    notes = [
        "For d = 1, 2 and 4 a few particles carry the mean square error, so its slope is shown "
        "but not judged. Assumption 3 holds up to p = 3 for d = 1 and p = 2 for d = 2, short of "
        "the p = 6 that Theorem 4.4 needs.",
        "The paper gives no truncation for case 2: we use case 1's.",
    ]
    return _evidence(claims, "Error against step, with the noise as printed", curves, notes)


def _gap(curve: Curve, other: Curve) -> Estimate:
    """The factor, 1 or more, between two curves' RMSE, averaged over the steps on a log scale."""
    both = np.stack([curve.squares, other.squares], axis=1)
    logarithm = jackknife(both, lambda mean: np.log(mean[0] / mean[1]).mean() / 2)

    def bounds(alpha: float) -> tuple[float, float]:
        low, high = logarithm.bounds(alpha)
        return max(low, -high, 0.0), max(-low, high)

    return Estimate(abs(logarithm.value), bounds).map(np.exp)


def _particles(setup: PaperSetup) -> Evidence:
    most = setup.sizes["particles"].particles
    curves = {
        f"M = {m}": error_curves(
            setup, f"M = {m}", "particles", CUBIC, particles=m, listed_as="the four M"
        )[0]
        for m in (most * quarters // 4 for quarters in (1, 2, 3, 4))
    }
    *smaller, biggest = curves.values()
    measurement = Measurement(
        "factor between the curves",
        largest([_gap(curve, biggest) for curve in smaller]),
        most=_COINCIDENT,
        detail=f"the largest, up or down, against M = {most}; each M has its own noise",
        rests_on=[curve.simulation for curve in curves.values()],
    )
    note = "The sizes give the largest M. The others are 1/4, 1/2 and 3/4 of it, as in the paper."
    return _evidence([measurement], "Error against step, for four M", curves, [note])


QUADRATIC_RATE = Study(
    "quadratic-rate",
    "Order 1/2 in one dimension",
    "Example 6.1, Figure 2",
    rf"From $X_0 \sim N(0, 1)$, {_ORDER_HALF}.",
    lambda setup: _rate(setup, "d = 1", QUADRATIC),
    equation=QUADRATIC,
)
DIMENSIONS = Study(
    "dimensions",
    "Order 1/2 in every dimension, with the noise scaled",
    "Example 6.1, Figure 4",
    rf"For $d = 1, 2, 4, 6$ alike, {_ORDER_HALF}. Here $g(x) = |x|^{{3/2}} I / (2 \sqrt{{d}})$.",
    _scaled,
    equation=in_dimension(2, printed=False),
)
DIMENSIONS_PRINTED = Study(
    "dimensions-printed",
    "Order 1/2 in every dimension, with the noise as printed",
    "Example 6.1, Figure 4",
    rf"For $d = 1, 2, 4, 6$ alike, {_ORDER_HALF}. Here $g(x) = |x|^{{3/2}} I$.",
    _printed,
    equation=in_dimension(2, printed=True),
    known_wrong="As printed, the noise outgrows the drift for d >= 3: Assumption 3 needs "
    "(p - 1) d <= 2.",
)
CUBIC_RATE = Study(
    "cubic-rate",
    "Order 1/2 with quadratic noise",
    "Example 6.2, Figure 5",
    rf"From a standard normal start in the plane, {_ORDER_HALF}.",
    lambda setup: _rate(setup, "TEM", CUBIC),
    equation=CUBIC,
)
PARTICLES = Study(
    "particles",
    "The error does not depend on M",
    "Example 6.2, Figure 6",
    r"The curves of error against step for $M = 500, 1000, 1500, 2000$ lie almost on one another.",
    _particles,
    equation=CUBIC,
)
