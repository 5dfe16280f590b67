"""How results are grouped and ordered for a reader."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mvcheck.notation import counted, listed
from mvcheck.report.wording import result_name
from mvcheck.results.records import Change, Report, Result


@dataclass(frozen=True)
class Row:
    labels: tuple[str, ...]
    cells: list[list[Result]]  # a cell is empty where nothing ran. One alone spans the row

    @property
    def first(self) -> Result:
        return next(result for cell in self.cells for result in cell)


@dataclass(frozen=True)
class Matrix:
    corner: tuple[str, ...]
    columns: list[str]
    rows: list[Row]


def distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def scheme_names(report: Report) -> list[str]:
    names = [scheme.name for scheme in report.schemes] + [r.scheme for r in report.results]
    return distinct(filter(None, names))


def several_schemes(report: Report) -> bool:
    return len({result.scheme for result in report.results}) > 1


def needs_attention(result: Result) -> bool:
    return result.verdict in ("fail", "inconclusive")


def urgency(result: Result) -> int:
    """Failures, then undecided results, then all the rest in the order in which they ran."""
    return {"fail": 0, "inconclusive": 1}.get(result.verdict, 2)


def troubles(report: Report) -> list[Result]:
    return sorted(filter(needs_attention, report.results), key=urgency)


def worst_first(changes: Iterable[Change]) -> list[Change]:
    order = ["worse", "better", "not compared", "same"]
    return sorted(changes, key=lambda change: order.index(change.outcome))


def headline(report: Report) -> str:
    schemes = listed(scheme_names(report)) or "a scheme"
    models = distinct([model.name for model in report.models] + [r.model for r in report.results])
    audited = listed(models) if 0 < len(models) <= 3 else counted(len(models), "model")
    return {
        "verify": f"Verification of {schemes}",
        "compare": f"Comparison of {schemes}",
        "run": f"Verification of the run {schemes}",
        "convergence": f"Convergence of {schemes} on {audited}",
        "calibrate": "Calibration of the checks",
        "audit": f"Audit of {audited}",
        "reproduce": "Reproduction of the paper's experiments",
    }[report.kind]


def verdict_matrix(report: Report) -> Matrix:
    """Check by model; schemes side by side where they are compared; else a plain list."""
    results = report.results
    schemes, models = distinct(r.scheme for r in results), distinct(r.model for r in results)
    first = "experiment" if report.kind == "reproduce" else "check"
    if report.kind == "reproduce" or (len(schemes) > 1 and report.kind != "compare"):
        corner = (first, "model", "scheme") if len(schemes) > 1 else (first, "model")
        return _matrix(results, corner, lambda r: "verdict")
    if len(schemes) > 1:
        return _matrix(results, (first, "model")[: len(models)], lambda r: r.scheme)
    names = [model.name for model in report.models if model.name in models]
    matrix = _matrix(
        results, (first,), lambda r: names[0] if names and r.check == "any-equation" else r.model
    )
    # A check that takes no model has one verdict for the whole row.
    rows = [
        Row(row.labels, row.cells[:1]) if row.labels == ("any-equation",) else row
        for row in matrix.rows
    ]
    return Matrix(matrix.corner, matrix.columns, rows)


def _matrix(
    results: list[Result], corner: tuple[str, ...], column_of: Callable[[Result], str]
) -> Matrix:
    columns = distinct(map(column_of, results))
    rows: dict[tuple[str, ...], Row] = {}
    for result in results:
        labels = (result.check, result.model, result.scheme)[: len(corner)]
        row = rows.setdefault(labels, Row(labels, [[] for _ in columns]))
        row.cells[columns.index(column_of(result))].append(result)
    ordered = sorted(rows.values(), key=lambda row: min(urgency(r) for c in row.cells for r in c))
    return Matrix(corner, columns, ordered)


def grouped(
    results: Iterable[Result], sentences: Callable[[Result], list[str]]
) -> dict[str, list[Result]]:
    """Each distinct sentence once, with the results that say it."""
    groups: dict[str, list[Result]] = {}
    for result in results:
        for sentence in distinct(sentences(result)):
            groups.setdefault(sentence, []).append(result)
    return groups


def places(results: Iterable[Result], with_scheme: bool) -> list[str]:
    """Their models, each once."""
    return distinct(f"{r.model} ({r.scheme})" if with_scheme else r.model for r in results)


def names_in_brief(results: list[Result], with_scheme: bool) -> str:
    """Such as "stability, contraction on arctan; chaos on quadratic"."""
    if len(results) == 1:
        return result_name(results[0], with_scheme)
    by_checks: dict[str, list[str]] = {}
    for place, group in grouped(results, lambda r: places([r], with_scheme)).items():
        by_checks.setdefault(", ".join(distinct(r.check for r in group)), []).append(place)
    return "; ".join(f"{checks} on {listed(where)}" for checks, where in by_checks.items())


def slugs(report: Report) -> list[str]:
    """For each result, a unique name that is safe in a link and as part of a file name."""
    with_scheme = several_schemes(report)
    seen = Counter(["summary"])  # which is the name of the run as a whole
    unique = []
    for result in report.results:
        names = [result.check, result.model, result.scheme if with_scheme else ""]
        parts = [re.sub("[^a-z0-9]+", "-", name.lower())[:40].strip("-") for name in names]
        slug = "-".join(filter(None, parts)) or "result"
        seen[slug] += 1
        unique.append(slug if seen[slug] == 1 else f"{slug}_{seen[slug]}")
    return unique


def remarks(report: Report) -> list[str]:
    """Each once, with the places where it holds if there are several."""
    groups = grouped(report.results, lambda result: result.remarks)
    with_scheme = several_schemes(report)
    if len(places(report.results, with_scheme)) == 1:
        return list(groups)
    return [f"On {listed(places(group, with_scheme))}: {text}" for text, group in groups.items()]
