"""Examples 6.1 and 6.2: TEM's strong order, and that it depends on neither d nor M."""

import math

import numpy as np

from mvcheck.checks.check import Evidence
from mvcheck.notation import show_step
from mvcheck.paper.ladders import (
    ONE_SIDED,
    Curve,
    error_curves,
    error_figure,
    error_table,
    order_at_least,
)
from mvcheck.paper.paths import QUADRATIC
from mvcheck.paper.setup import Example, PaperSetup
from mvcheck.paper.study import Study
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import jackknife
from mvcheck.stats.verdict import Measurement

CUBIC = Example("cubic-2d")
_COINCIDENT = 1.25  # the factor within which two error curves count as one
_ORDER_HALF = r"the root mean square error of TEM at $T = 1$ falls like $\Delta^{1/2}$"


def in_dimension(d: int, printed: bool) -> Example:
    return Example("quadratic-nd", (("d", d), ("printed", int(printed))))


def _rate(curve: Curve) -> Evidence:
    curves = {"TEM": curve}
    figure = error_figure("Error against step", curves)
    return Evidence(
        [order_at_least("order", curve, 0.5)],
        [figure],
        notes=[ONE_SIDED],
        tables=[error_table(curves)],
    )


def _case_one(setup: PaperSetup, sized_as: str) -> Curve:
    return error_curves(setup, "d = 1", sized_as, QUADRATIC)[0]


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
    case_one = _case_one(setup, "dimensions")
    judged = _case_two(setup, (2, 4, 6), printed=False)
    claims = [order_at_least(f"order, {label}", curve, 0.5) for label, curve in judged.items()]
    claims += [_small_error(label, judged[label]) for label in ("d = 4", "d = 6")]
    curves = {"d = 1": case_one, **judged}
    notes = [
        "The noise is divided by 2 sqrt(d), which the paper does not print. Then d = 1 is case 1, "
        "which quadratic-rate judges. The paper gives no truncation for case 2: we use case 1's.",
        ONE_SIDED,
    ]
    figure = error_figure("Error against step, with the noise scaled", curves)
    return Evidence(claims, [figure], notes=notes, tables=[error_table(curves)])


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
    figure = error_figure("Error against step, with the noise as printed", curves)
    return Evidence(claims, [figure], notes=notes, tables=[error_table(curves)])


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
    figure = error_figure("Error against step, for four M", curves)
    notes = [
        "The sizes give the largest M. The others are 1/4, 1/2 and 3/4 of it, as in the paper."
    ]
    return Evidence([measurement], [figure], notes=notes, tables=[error_table(curves)])


QUADRATIC_RATE = Study(
    "quadratic-rate",
    "Order 1/2 in one dimension",
    "Example 6.1, Figure 2",
    rf"From $X_0 \sim N(0, 1)$, {_ORDER_HALF}.",
    lambda setup: _rate(_case_one(setup, "rate")),
    model="quadratic",
    equation=QUADRATIC,
)
DIMENSIONS = Study(
    "dimensions",
    "Order 1/2 in every dimension, with the noise scaled",
    "Example 6.1, Figure 4",
    rf"For $d = 1, 2, 4, 6$ alike, {_ORDER_HALF}. Here $g(x) = |x|^{{3/2}} I / (2 \sqrt{{d}})$.",
    _scaled,
    model="quadratic-nd",
    equation=in_dimension(2, printed=False),
)
DIMENSIONS_PRINTED = Study(
    "dimensions-printed",
    "Order 1/2 in every dimension, with the noise as printed",
    "Example 6.1, Figure 4",
    rf"For $d = 1, 2, 4, 6$ alike, {_ORDER_HALF}. Here $g(x) = |x|^{{3/2}} I$.",
    _printed,
    model="quadratic-nd as printed",
    equation=in_dimension(2, printed=True),
    known_wrong="As printed, the noise outgrows the drift for d >= 3: Assumption 3 needs "
    "(p - 1) d <= 2.",
)
CUBIC_RATE = Study(
    "cubic-rate",
    "Order 1/2 with quadratic noise",
    "Example 6.2, Figure 5",
    rf"From a standard normal start in the plane, {_ORDER_HALF}.",
    lambda setup: _rate(error_curves(setup, "TEM", "rate", CUBIC)[0]),
    model="cubic-2d",
    equation=CUBIC,
)
PARTICLES = Study(
    "particles",
    "The error does not depend on M",
    "Example 6.2, Figure 6",
    r"The curves of error against step for $M = 500, 1000, 1500, 2000$ lie almost on one another.",
    _particles,
    model="cubic-2d",
    equation=CUBIC,
)
