"""A figure for each error, with error bars and slope guides; and the errors against work."""

from collections.abc import Sequence

from mvcheck.engine.cost import TIMED_PARTICLES, TIMED_SYSTEMS
from mvcheck.experiments.figures import log_log, points, slope_guide
from mvcheck.measuring.findings import Convergence, Findings
from mvcheck.measuring.request import Request
from mvcheck.measuring.wording import (
    BIAS_IN_M,
    IN_M,
    KINDS,
    STRONG,
    WEAK,
    ErrorKind,
    capitalised,
    on_axis,
)
from mvcheck.results.records import Figure, Series
from mvcheck.stats.orders import Curve

_LONGEST_FORMULA = 24  # characters, in the label of an axis


def figures(findings: Findings, request: Request) -> dict[str, Figure]:
    """By the stems of their files."""
    made = {}
    for kind in KINDS:
        if curves := _drawn(findings, kind):
            made[kind.stem] = _against_size(kind, curves, _label(kind, findings, request))
    for kind in (STRONG, WEAK):
        timed = [
            error_series(found.scheme, [found.seconds(curve, dt) or 0 for dt in curve.sizes], curve)
            for found, curve in _drawn(findings, kind)
            if found.seconds_a_step
        ]
        if timed:
            seconds = f"seconds for {TIMED_SYSTEMS} systems of {TIMED_PARTICLES} particles"
            title = f"{kind.name.capitalize()} against work"
            figure = log_log(title, seconds, _label(kind, findings, request), timed, x="log")
            made[f"{kind.stem}-against-work"] = figure
    return made


def _drawn(findings: Findings, kind: ErrorKind) -> list[tuple[Convergence, Curve]]:
    curves = [(found, kind.of(found)) for found in findings]
    return [(found, curve) for found, curve in curves if curve.sizes and not curve.is_rounding]


def _label(kind: ErrorKind, findings: Findings, request: Request) -> str:
    text = request.quantity.text
    quantity = text if len(text) <= _LONGEST_FORMULA else "the quantity"
    by_paths = all(found.by_paths for found in findings)
    return {
        STRONG: "root mean square error",
        WEAK: f"error in the mean of {quantity}",
        IN_M: f"root mean square error{' of a particle' if by_paths else ''}",
        BIAS_IN_M: f"bias in the mean of {quantity}",
    }[kind]


def _against_size(kind: ErrorKind, curves: list[tuple[Convergence, Curve]], label: str) -> Figure:
    series = []
    for found, curve in curves:
        is_spread = kind is IN_M and not found.by_paths
        name = f"{found.scheme} (of a system's mean)" if is_spread else found.scheme
        series.append(error_series(name, [on_axis(size, kind.axis) for size in curve.sizes], curve))
    series += _guides(kind, [curve for _, curve in curves])
    title = f"{capitalised(kind.name)}{' against dt' if kind.axis == 'dt' else ''}"
    across = "step dt" if kind.axis == "dt" else "number of particles M"
    return log_log(title, across, label, series)


def error_series(name: str, x: Sequence[float], curve: Curve) -> Series:
    """The size of each error. The bar of one that may be 0 runs to the lower edge."""
    low = [min(abs(e.low), abs(e.high)) if e.low * e.high > 0 else None for e in curve.errors]
    high = [error.largest for error in curve.errors]
    sizes = [abs(error.value) for error in curve.errors]
    signs = {error.value > 0 for error in curve.errors if error.low * error.high > 0}
    if len(signs) > 1:  # the dip where it crosses 0 is no accuracy
        name += " (the error changes sign)"
    return points(name, x, sizes, low=low, high=high, bars=True)


def _guides(kind: ErrorKind, curves: list[Curve]) -> list[Series]:
    """One for each multiple of 1/2 that an order is nearest to, under the curves that have it."""
    by_order: dict[float, list[Curve]] = {}
    for curve in curves:
        if curve.order.is_known and (nearest := round(2 * curve.order.value) / 2) > 0:
            by_order.setdefault(nearest, []).append(curve)
    guides = []
    for order, group in sorted(by_order.items()):
        fitted = [
            (on_axis(size, kind.axis), abs(error.value))
            for curve in group
            for size, error in zip(curve.sizes, curve.errors, strict=True)
            if size in curve.fitted
        ]
        x, y = zip(*fitted, strict=True)
        guides.append(slope_guide(points("", x, y), order if kind.axis == "dt" else -order))
    return guides
