"""A report in the terminal. All text goes through `Text`, so none of it is read as markup."""

from collections import Counter
from pathlib import Path

from rich.console import Console
from rich.text import Text

from mvcheck.report import arrangement, solved, tried, wording
from mvcheck.report.diagnoses import Diagnosis, Said, diagnoses_of
from mvcheck.report.numbers import cell, duration
from mvcheck.report.terminal_layout import Printer
from mvcheck.results.records import Comparison, Report, Result, Table

STYLES = {
    "pass": "green",
    "fail": "bold red",
    "inconclusive": "bold yellow",
    "skipped": "dim",
    "expected-failure": "cyan",
    "worse": "bold red",
    "better": "green",
}
# In these reports the measurements are the point, whether they pass or not.
MEASURING_KINDS = ("audit", "reproduce", "calibrate", "convergence")


def print_report(report: Report, console: Console, folder: Path = Path()) -> None:
    out, report = Printer(console), solved.beside_the_users_models(report, folder)
    with_scheme = arrangement.several_schemes(report)
    out.paragraph(arrangement.headline(report), "bold")
    measuring = report.kind in MEASURING_KINDS
    shown = arrangement.troubles(report)
    diagnoses = [] if measuring else diagnoses_of(shown)
    _print_diagnoses(diagnoses, report, folder, out)
    if report.kind != "convergence":
        _print_matrix(report, out)
    if measuring:
        shown += [r for r in report.results if r.verdict in ("pass", "expected-failure")]
    said = Said(diagnoses)
    for result in shown:
        words = wording.own_words(result)
        _print_result(result, words if measuring else said.news(words), with_scheme, measuring, out)
        if report.kind == "convergence":
            _print_tables(result.tables, out)
    _print_counterexamples(report, folder, out)
    if not measuring:
        _print_reasons(report, "expected-failure", "Expected failures", out)
    _print_reasons(report, "skipped", "Skipped", out)
    _print_unrun(report, out)
    _print_extras(report, out)
    if report.baseline:
        _print_baseline(report.baseline, out)
    out.blank()
    if warning := wording.warning(report):
        out.paragraph(warning, STYLES["inconclusive"])
    took = f" in {duration(report.seconds)}" if report.seconds else ""
    closing = f"{wording.verdict_word(report).upper()}: {wording.tally(report)}{took}"
    closing += f". {gaps}" if (gaps := wording.limits(report)) else ""
    out.verbatim(closing, f"bold {STYLES[report.verdict]}")


def _print_matrix(report: Report, out: Printer) -> None:
    matrix = arrangement.verdict_matrix(report)
    if not matrix.rows:
        return
    rows = [
        [*(Text(wording.printable(label)) for label in row.labels), *map(_verdicts, row.cells)]
        for row in matrix.rows
    ]
    out.blank()
    out.table([*matrix.corner, *matrix.columns], rows, keys=len(matrix.corner))


def _verdicts(results: list[Result]) -> Text:
    words = []
    for result in results:
        word = wording.verdict_word(result)
        if result.verdict == "fail":
            word = word.replace("fail", "FAIL")
        words.append(Text(word, STYLES[result.verdict]))
    return Text(", ").join(words) if words else Text("-", "dim")


def _print_result(
    result: Result, words: list[str], with_scheme: bool, in_full: bool, out: Printer
) -> None:
    word = wording.verdict_word(result).upper()
    theorem = f" ({result.theorem})" if result.theorem else ""
    out.blank()
    out.paragraph(
        f"{word} {wording.result_name(result, with_scheme)}{theorem}", STYLES[result.verdict]
    )
    for sentence in words:
        out.paragraph(sentence, indent=2)
    for claim in result.claims if in_full else wording.doubtful_claims(result):
        verdict = wording.claim_verdict(claim)
        mark = f"[{verdict}] " if verdict and verdict != result.verdict else ""
        out.bullet(mark + wording.claim_line(claim))
    if in_full:
        for note in result.notes:
            out.paragraph(note, indent=2)
    if result.repeat and arrangement.needs_attention(result):
        out.verbatim(f"  Repeat: {result.repeat}", "dim")
    if result.settle:
        out.verbatim(f"  To settle it: {result.settle}")


def _print_diagnoses(
    diagnoses: list[Diagnosis], report: Report, folder: Path, out: Printer
) -> None:
    with_scheme = arrangement.several_schemes(report)
    if diagnoses:
        out.heading("Diagnosis")
    for found in diagnoses:
        out.bullet(found.cause, "bold")
        for sentence in found.details:
            out.paragraph(sentence, indent=4)
        for result in found.results + found.likewise:
            if result.solves:
                for line in wording.side_by_side(result.solves):
                    out.verbatim(f"      {line}")
                out.verbatim(f"    {solved.whereabouts(result, report, folder)}")
        out.paragraph(f"({found.where(with_scheme)})", "dim", indent=4)


def _print_counterexamples(report: Report, folder: Path, out: Printer) -> None:
    for result in report.results:
        if result.counterexample and arrangement.needs_attention(result):
            out.heading("The smallest equation found, as a model file")
            out.verbatim(result.counterexample)
            out.verbatim(f"See it: {wording.counterexample_command(result, report, folder)}")
        elif result.check == "any-equation" and result.notes and result.verdict == "pass":
            out.heading("Generated equations")
            out.bullet(result.notes[0])


def _print_reasons(report: Report, verdict: str, heading: str, out: Printer) -> None:
    results = [result for result in report.results if result.verdict == verdict]
    if results:
        out.heading(heading)
    for reason, group in arrangement.grouped(results, lambda result: [result.reason]).items():
        names = arrangement.names_in_brief(group, arrangement.several_schemes(report))
        out.bullet(f"{names}: {reason}" if reason else names)


def _print_unrun(report: Report, out: Printer) -> None:
    if stretches := tried.unrun(report):
        out.heading(tried.HEADING)
    for lines in stretches[: tried.MOST_SHOWN]:
        out.verbatim(f"  {tried.place(lines)}  {lines.text}")
    if rest := tried.rest(report):
        out.paragraph(rest, indent=2)


def _print_tables(tables: list[Table], out: Printer) -> None:
    for table in tables:
        out.heading(table.title)
        rows = [[Text(wording.printable(cell(value))) for value in row] for row in table.rows]
        out.table(table.columns, rows)


def _print_extras(report: Report, out: Printer) -> None:
    for model in report.models:
        if model.derived and report.kind == "audit":
            out.heading(f"Derived for {model.name}, ready to paste into its file")
            out.verbatim(model.derived.rstrip())
    _print_tables(report.tables, out)
    if notes := [*arrangement.remarks(report), *report.notes]:
        out.heading("Notes")
    for note in notes:
        out.bullet(note)


def _print_baseline(baseline: Comparison, out: Printer) -> None:
    out.heading(f"Against the baseline {baseline.path} (margin {100 * baseline.margin:g} %)")
    counts = Counter(change.outcome for change in baseline.changes)
    summary = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
    out.paragraph(summary or "No result could be compared.", indent=2)
    for outcome in ("worse", "better", "not compared"):
        places: dict[str, list[str]] = {}
        for change in baseline.changes:
            if change.outcome == outcome:
                name = f"{change.check} on {change.model}"
                places.setdefault(wording.change_line(change), []).append(name)
        for line, names in places.items():
            out.bullet(f"{outcome}: {', '.join(names)}. {line}", STYLES.get(outcome, ""))
    for note in baseline.notes:
        out.paragraph(note, indent=2)
