"""The sections of a report as running text, for both the terminal and Markdown."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from mvcheck.report import arrangement, model_files, verdict, wording
from mvcheck.report.diagnoses import Diagnosis, Said, diagnoses_of
from mvcheck.report.numbers import cell
from mvcheck.results.records import Comparison, Report, Result, Table

# In these reports the measurements are the point, whether they pass or not.
_MEASURING_KINDS = ("audit", "reproduce", "calibrate", "convergence")
_HOW_TO_READ_A_CLAIM = (
    "Each quantity below is given as its estimate [confidence interval]. It fails if the interval "
    "lies outside the accepted range, and is inconclusive if the interval crosses an end of it."
)

Entry = str | list[Result]  # of a table: text, or the verdicts of these results


class Writer(Protocol):
    """All text is plain. A style is a verdict, an outcome against a baseline, "bold" or "dim"."""

    def heading(self, text: str, style: str = "bold") -> None: ...
    def paragraph(self, text: str, style: str = "", indent: int = 0) -> None: ...
    def verbatim(self, text: str, style: str = "") -> None: ...
    def bullet(self, text: str, style: str = "") -> None: ...
    def code(self, text: str, label: str = "", indent: int = 0) -> None: ...
    def table(self, columns: list[str], rows: Sequence[Sequence[Entry]], keys: int = 1) -> None: ...


def write_verdict(report: Report, out: Writer) -> None:
    if warning := verdict.warning(report):
        out.paragraph(warning, "inconclusive")
    out.verbatim(verdict.line(report), report.verdict)
    for sentence in verdict.sentences(report):
        out.paragraph(sentence)
    for table in verdict.tables(report).values():
        _write_table(table, out)


def write_findings(report: Report, out: Writer, folder: Path, most: int | None = None) -> None:
    """All but the verdict. `folder` holds the report's files; `most` results are given in full."""
    measuring = report.kind in _MEASURING_KINDS
    shown = arrangement.troubles(report)
    diagnoses = [] if measuring else diagnoses_of(shown)[:most]
    _write_diagnoses(diagnoses, report, folder, out)
    if report.kind != "convergence":
        _write_matrix(report, out)
    if measuring:
        shown += [r for r in report.results if r.verdict in ("pass", "expected-failure")]
    elif any(result.claims for result in shown):
        out.heading(_HOW_TO_READ_A_CLAIM, "dim")
    said = Said(diagnoses)
    for result in shown[:most]:
        _write_result(result, report, Said() if measuring else said, out)
        if not any(result in diagnosis.results for diagnosis in diagnoses):
            _write_solved(result, report, folder, out)
    if hidden := len(shown) - len(shown[:most]):
        out.paragraph(f"{hidden} more are in report.html.")
    _write_generated(report, folder, out)
    if not measuring:
        _write_reasons(report, "expected-failure", "Expected failures", out)
    _write_reasons(report, "skipped", "Skipped", out)
    _write_extras(report, out)
    if report.baseline:
        _write_baseline(report.baseline, out)


def _write_diagnoses(diagnoses: list[Diagnosis], report: Report, folder: Path, out: Writer) -> None:
    if diagnoses:
        out.heading("Diagnosis")
    for diagnosis in diagnoses:
        out.bullet(diagnosis.cause, "bold")
        for sentence in diagnosis.details:
            out.paragraph(sentence, indent=4)
        for result in diagnosis.results:
            _write_solved(result, report, folder, out)
        out.paragraph(diagnosis.where(arrangement.several_schemes(report)), "dim", indent=4)


def _write_solved(result: Result, report: Report, folder: Path, out: Writer) -> None:
    if result.solves:
        out.code("\n".join(wording.side_by_side(result.solves)), indent=6)
        out.verbatim(f"    {model_files.whereabouts(result, report, folder)}")


def _write_matrix(report: Report, out: Writer) -> None:
    matrix = arrangement.verdict_matrix(report)
    rows: list[list[Entry]] = []
    for row in matrix.rows:
        spanned = [""] * (len(matrix.columns) - len(row.cells))
        rows.append([*row.labels, *row.cells, *spanned, row.first.title])
    if rows:
        out.table([*matrix.corner, *matrix.columns, "what is tested"], rows, len(matrix.corner))


def _write_result(result: Result, report: Report, said: Said, out: Writer) -> None:
    in_full = report.kind in _MEASURING_KINDS
    name = wording.result_name(result, arrangement.several_schemes(report))
    theorem = f" ({result.theorem})" if result.theorem else ""
    sentences = said.about(result)
    claims = result.claims if in_full else wording.doubtful_claims(result)
    if not (in_full or sentences or claims or result.repeat or result.settle):
        return  # the diagnosis has said all that there is
    out.heading(f"{wording.verdict_word(result).upper()} {name}{theorem}", result.verdict)
    for sentence in sentences:
        out.paragraph(sentence, indent=2)
    for claim in claims:
        own = wording.claim_verdict(claim)
        mark = f"[{own}] " if own and own != result.verdict else ""
        out.bullet(mark + wording.claim_line(claim))
    for note in result.notes if in_full else []:
        out.paragraph(note, indent=2)
    if result.repeat and arrangement.needs_attention(result):
        out.code(result.repeat, "Repeat:", indent=2)
    if result.settle:
        out.code(result.settle, "To settle it:", indent=2)
    for table in result.tables if report.kind == "convergence" else []:
        _write_table(table, out)


def _write_generated(report: Report, folder: Path, out: Writer) -> None:
    for result in report.results:
        if result.counterexample and arrangement.needs_attention(result):
            out.heading("The simplest equation found on which it fails, as a model file")
            out.code(result.counterexample.strip())
            out.code(model_files.counterexample_command(result, report, folder), "Repeat:")
        elif result.check == "any-equation" and result.notes and result.verdict == "pass":
            out.heading("Generated equations")
            out.bullet(result.notes[0])


def _write_reasons(report: Report, of_verdict: str, heading: str, out: Writer) -> None:
    results = [result for result in report.results if result.verdict == of_verdict]
    if results:
        out.heading(heading)
    for reason, group in arrangement.grouped(results, lambda result: [result.reason]).items():
        names = arrangement.names_in_brief(group, arrangement.several_schemes(report))
        out.bullet(f"{names}: {reason}" if reason else names)


def _write_table(table: Table, out: Writer) -> None:
    if table.title:
        out.heading(table.title)
    out.table(table.columns, [[cell(value) for value in row] for row in table.rows])


def _write_extras(report: Report, out: Writer) -> None:
    for model in report.models:
        if model.derived and report.kind == "audit":
            out.heading(f"Derived for {model.name}, ready to paste into its file")
            out.code(model.derived.rstrip())
    for table in report.tables:
        _write_table(table, out)
    if notes := [*arrangement.remarks(report), *report.notes]:
        out.heading("Notes")
    for note in notes:
        out.bullet(note)


def _write_baseline(baseline: Comparison, out: Writer) -> None:
    out.heading(f"Against the baseline {baseline.path}")
    out.paragraph(wording.comparison_summary(baseline), indent=2)
    names: dict[tuple[str, str], list[str]] = {}
    for change in arrangement.worst_first(baseline.changes):
        if change.outcome != "same":
            key = change.outcome, wording.change_line(change)
            names.setdefault(key, []).append(f"{change.check} on {change.model}")
    for (outcome, line), group in names.items():
        out.bullet(f"{outcome}: {', '.join(group)}. {line}", outcome)
    for note in baseline.notes:
        out.paragraph(note, indent=2)
