"""Figures as PDF files and numbers as CSV files."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

from mvcheck.files.writing import write_text
from mvcheck.report import arrangement, wording
from mvcheck.report.ownership import require_ours
from mvcheck.results.records import Cell, Figure, Report, Result

CLAIM_COLUMNS = [
    *("check", "model", "scheme", "result_verdict", "claim", "estimate", "low", "high"),
    *("accept_low", "accept_high", "claim_verdict", "detail"),
]
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _named_figures(report: Report) -> list[tuple[str, Figure]]:
    """Each figure with the stem of its files' names."""
    return [
        (f"{stem}-figure-{index}", figure)
        for stem, holder in _holders(report)
        for index, figure in enumerate(holder.figures, 1)
    ]


def export_pdf(report: Report, folder: Path) -> list[Path]:
    from mvcheck.report.figures.pdf import write_pdf

    figures = {folder / f"{stem}.pdf": figure for stem, figure in _named_figures(report)}
    for path, figure in figures.items():
        write_pdf(figure, path)
    return list(figures)


def export_csv(report: Report, folder: Path) -> list[Path]:
    tables: dict[str, Iterable[Sequence[Cell]]] = {"claims": _claim_rows(report)}
    for stem, figure in _named_figures(report):
        if figure.series:
            tables[stem] = _series_rows(figure)
        if density := figure.density:
            cells = [
                (x, y, z)
                for y, row in zip(density.y, density.z, strict=False)
                for x, z in zip(density.x, row, strict=False)
            ]
            tables[f"{stem}-density"] = [("x", "y", "density"), *cells]
    for stem, holder in _holders(report):
        for index, table in enumerate(holder.tables, 1):
            tables[f"{stem}-table-{index}"] = [table.columns, *table.rows]
    return [write_csv(rows, folder / f"{stem}.csv") for stem, rows in tables.items()]


def _holders(report: Report) -> Iterator[tuple[str, Report | Result]]:
    yield "summary", report
    yield from zip(arrangement.slugs(report), report.results, strict=True)


def _claim_rows(report: Report) -> Iterator[Sequence[Cell]]:
    yield CLAIM_COLUMNS
    for result in report.results:
        where = (result.check, result.model, result.scheme, result.verdict)
        for claim in result.claims:
            values = (claim.estimate, *claim.interval, *claim.accept)
            yield (*where, claim.name, *values, wording.claim_verdict(claim), claim.detail)
        if not result.claims:
            blanks = [None] * (len(CLAIM_COLUMNS) - len(where) - 1)
            yield (*where, *blanks, result.reason)


def _series_rows(figure: Figure) -> Iterator[Sequence[Cell]]:
    yield ("series", "label", figure.xlabel or "x", figure.ylabel or "y", "low", "high")
    for index, series in enumerate(figure.series, 1):
        for values in zip_longest(series.x, series.y, series.low or [], series.high or []):
            yield (index, series.label, *values)


def _inert(value: Cell) -> Cell:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    text = wording.printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(rows: Iterable[Sequence[Cell]], path: Path) -> Path:
    text = io.StringIO()
    # All text is quoted, or a spreadsheet that splits at semicolons could start a cell inside it.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_inert, row) for row in rows)
    require_ours([path])
    write_text(path, text.getvalue())
    return path
