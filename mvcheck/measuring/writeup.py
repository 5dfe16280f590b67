"""The findings as a report, and the files for a paper."""

from contextlib import suppress
from pathlib import Path

from mvcheck.measuring.figures import figures
from mvcheck.measuring.findings import Convergence, Findings
from mvcheck.measuring.paper_table import paper_table
from mvcheck.measuring.request import Request
from mvcheck.measuring.tables import error_rows, level_tables, summary_rows, summary_tables
from mvcheck.measuring.wording import KINDS, STRONG, WEAK, capitalised
from mvcheck.notation import listed
from mvcheck.report.export import write_csv
from mvcheck.report.output import write_reports
from mvcheck.report.ownership import remove_if_ours, write_sealed
from mvcheck.report.wording import MEASURED
from mvcheck.results import provenance
from mvcheck.results.records import Report, Result, overall_verdict
from mvcheck.runner.commands import repeat_line
from mvcheck.runner.description import describe
from mvcheck.runner.plan import Plan
from mvcheck.runner.session import scheme_info

TABLE, ERRORS, SUMMARY = "table.tex", "errors.csv", "orders.csv"
_FIGURES = [kind.stem for kind in KINDS] + [f"{k.stem}-against-work" for k in (STRONG, WEAK)]
PAPER_FILES = (TABLE, ERRORS, SUMMARY, *(f"{stem}.pdf" for stem in _FIGURES))
_WITHHELD = "It gets no limit and no plan, for the cause that is given above."
_WORK = (
    "For the figures against work, every scheme is timed as a NumPy function, built in or not, "
    "without drawing the noise. A plan's time is that of `mvcheck simulate`."
)


def make_report(findings: Findings, plan: Plan, request: Request, began: float) -> Report:
    (model,) = plan.models
    results = [
        Result(
            check="convergence",
            model=model.name,
            scheme=found.scheme,
            verdict=found.verdict,
            label=MEASURED if found.verdict == "pass" else "",
            title=f"The errors of {found.scheme}",
            reason=found.reason,
            notes=list(found.methods),
            tables=level_tables(found),
        )
        for found in findings
    ]
    verdict = overall_verdict(results)
    return Report(
        kind="convergence",
        verdict=verdict,
        label=MEASURED if verdict == "pass" else "",
        results=results,
        schemes=[scheme_info(scheme) for scheme in plan.schemes],
        models=[describe(model)],
        seed=plan.seed,
        horizon=request.horizon,
        notes=_notes(findings, request),
        figures=list(figures(findings, request).values()),
        tables=summary_tables(findings, request),
        command=_command(plan, request),
        **provenance.stamp(began),
    )


def _notes(findings: Findings, request: Request) -> list[str]:
    """Each once, with the schemes that it is about if there are several."""
    about: dict[str, list[str]] = {}
    for found in findings:
        for note in _notes_on(found, request):
            about.setdefault(note, []).append(found.scheme)
    if len(findings) == 1:
        return list(about)
    return [*(f"{listed(names)}: {note}" for note, names in about.items()), _WORK]


def _notes_on(found: Convergence, request: Request) -> list[str]:
    notes = list(found.notes)
    if found.verdict != "pass" and not found.limit.is_known:
        notes.append(_WITHHELD)
    elif found.limit.note:
        notes.append(found.limit.note)
    orders: dict[str, list[str]] = {}
    for kind in KINDS:
        if (note := kind.of(found).order.note) and kind.field not in found.withheld:
            orders.setdefault(note, []).append(kind.order)
    notes += [f"{capitalised(listed(names))}. {note}" for note, names in orders.items()]
    if found.plan and found.plan.beyond:
        notes.append(" ".join(["The plan reaches beyond what was measured.", *found.plan.beyond]))
    if found.plan and request.is_stationary:
        notes.append(f"The plan runs to t = {found.plan.horizon:g}, and takes the last state.")
    return notes


def _command(plan: Plan, request: Request) -> str:
    return repeat_line(
        "convergence",
        plan.schemes,
        plan.models,
        quantity=request.quantity.text,
        horizon="inf" if request.is_stationary else request.horizon,
        tolerance=request.tolerance,
        steps=list(request.steps),
        particles=list(request.particles),
        replicates=request.replicates,
        reference_dt=request.reference_dt,
        timeout=plan.timeout,
        seed=plan.seed,
    )


def write_files(findings: Findings, request: Request, report: Report, folder: Path) -> None:
    from mvcheck.report.figures.pdf import write_pdf

    write_reports(report, folder)
    write_sealed(folder / TABLE, paper_table(findings, request, report))
    write_csv(error_rows(findings), folder / ERRORS)
    write_csv(summary_rows(findings), folder / SUMMARY)
    drawn = figures(findings, request)
    for stem in _FIGURES:
        if stem in drawn:  # a paper gives it a caption in place of the title
            write_pdf(drawn[stem].updated(title=""), folder / f"{stem}.pdf")
        else:
            with suppress(OSError):  # that of an earlier run would pass for this one's
                remove_if_ours(folder / f"{stem}.pdf")
