"""The findings as tables: for the terminal and the page, and with every digit for CSV."""

from collections.abc import Iterator, Sequence
from itertools import product

from mvcheck.measuring.findings import Convergence, Findings, Split
from mvcheck.measuring.request import Request
from mvcheck.measuring.wording import (
    KINDS,
    Axis,
    level_texts,
    limit_text,
    on_axis,
    order_text,
    size_text,
    two_digits,
)
from mvcheck.notation import show_step
from mvcheck.report.numbers import duration, finite, number
from mvcheck.results.records import Cell, Table
from mvcheck.stats.orders import Curve, Interval


def summary_tables(findings: Findings, request: Request) -> list[Table]:
    made = [_summary(findings, request), _splits(findings, request)]
    return [table for table in made if table.rows]


def level_tables(found: Convergence) -> list[Table]:
    return [table for table in (_levels(found, "dt"), _levels(found, "M")) if table.rows]


def _quantity_text(request: Request) -> str:
    when = "under the invariant law" if request.is_stationary else f"at t = {request.horizon:g}"
    return f"the mean of {request.quantity.text} {when}"


def _summary(findings: Findings, request: Request) -> Table:
    rows: list[list[Cell]] = []
    for kind in KINDS:
        curves = [kind.of(found) for found in findings]
        rows.append([kind.order, *map(order_text, curves)])
        if any(curve.order.is_known for curve in curves):
            rows.append(["  asymptotic from", *(_beginning(c, kind.axis) for c in curves)])
    rows.append(["limit", *(limit_text(found.limit) for found in findings)])
    title = f"Orders, and the limit of {_quantity_text(request)}, with 95 % intervals"
    return Table(title=title, columns=["", *(found.scheme for found in findings)], rows=rows)


def _beginning(curve: Curve, axis: Axis) -> str:
    if curve.asymptotic_from is None:
        return "not seen" if curve.order.is_known else ""
    return f"{axis} = {size_text(curve.asymptotic_from, axis)}"


def _splits(findings: Findings, request: Request) -> Table:
    runs: dict[str, list[Cell]] = {}
    for found in findings:
        name = f"{found.scheme}, " if len(findings) > 1 else ""
        if found.split:
            runs[f"{name}as run"] = [*_split_cells(found.split), ""]
        if plan := found.plan:
            runs[f"{name}plan"] = [*_split_cells(plan.split), duration(max(plan.seconds, 0.1))]
    names = ["dt", "M", "systems", "error of the step", "of the particles", "of the sampling"]
    names += ["root mean square error"]
    title = "The error of that mean"
    if any(found.plan for found in findings):
        names.append("time on one core")
        title += f", and the plan for a tolerance of {number(request.tolerance or 0)}"
    rows: list[list[Cell]] = [list(row) for row in zip(names, *runs.values(), strict=False)]
    return Table(title=title, columns=["", *runs], rows=rows if runs else [])


def _split_cells(split: Split) -> list[Cell]:
    errors = (split.of_step, split.of_particles, split.of_sampling, split.total)
    return [show_step(split.dt), split.particles, split.replicates, *map(two_digits, errors)]


def _levels(found: Convergence, axis: Axis) -> Table:
    kinds = [kind for kind in KINDS if kind.axis == axis and kind.of(found).sizes]
    rows: list[list[Cell]] = []
    for size in sorted({size for kind in kinds for size in kind.of(found).sizes}, reverse=True):
        cells = [cell for kind in kinds for cell in level_texts(kind.of(found), size)]
        rows.append([size_text(size, axis), *cells])
    columns = [str(axis), *(name for kind in kinds for name in (kind.name, "slope"))]
    return Table(title=f"Errors of {found.scheme} against {axis}", columns=columns, rows=rows)


def error_rows(findings: Findings) -> Iterator[Sequence[Cell]]:
    yield (
        *("scheme", "error", "against", "size", "value", "low", "high", "resolved"),
        *("slope", "slope_low", "slope_high", "seconds"),
    )
    for found, kind in product(findings, KINDS):
        curve = kind.of(found)
        for level, size in enumerate(curve.sizes):
            yield (
                *(found.scheme, kind.name, kind.axis, on_axis(size, kind.axis)),
                *_ends(curve.errors[level]),
                int(curve.resolved[level]),
                *_ends(curve.slopes[level]),
                found.seconds(curve, size) if kind.axis == "dt" else None,
            )


def summary_rows(findings: Findings) -> Iterator[Sequence[Cell]]:
    yield ("scheme", "what", "value", "low", "high", "note")
    for found in findings:
        for kind in KINDS:
            curve = kind.of(found)
            yield (found.scheme, kind.order, *_ends(curve.order), curve.order.note)
            if curve.asymptotic_from is not None:
                start = on_axis(curve.asymptotic_from, kind.axis)
                yield (found.scheme, f"{kind.order}: asymptotic from", start, None, None, "")
        yield (found.scheme, "limit", *_ends(found.limit), found.limit.note)
        for name, split in (("as run", found.split), ("plan", found.plan and found.plan.split)):
            for part, value in vars(split).items() if split else ():
                yield (found.scheme, f"{name}: {part}", value, None, None, "")
        if plan := found.plan:
            yield (found.scheme, "plan: horizon", plan.horizon, None, None, "")
            yield (found.scheme, "plan: seconds", plan.seconds, None, None, " ".join(plan.beyond))


def _ends(found: Interval) -> list[Cell]:
    return [finite(float(value)) for value in (found.value, found.low, found.high)]
