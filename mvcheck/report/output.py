"""Writes all the files of a report into a folder."""

import os
from contextlib import suppress
from pathlib import Path

from mvcheck.files.writing import prepare_folder, write_text
from mvcheck.report.junit import render_junit
from mvcheck.report.markdown import render_markdown
from mvcheck.report.solved import write_solved_models
from mvcheck.report.wording import counterexample_file
from mvcheck.results.records import Report
from mvcheck.results.storage import save_report

DRAWN_FILES = ("report.html", "junit.xml", "summary.md")


def write_reports(report: Report, folder: str | os.PathLike[str]) -> Path:
    """Returns the page's path. The JSON goes first, since the rest can be drawn from it."""
    withdraw_reports(Path(folder))
    save_report(report, Path(folder, "report.json"))
    return draw_reports(report, Path(folder))


def withdraw_reports(folder: Path) -> None:
    """Remove what CI would take for this run's verdict. The JSON is replaced, and not removed."""
    prepare_folder(folder)
    for name in DRAWN_FILES:
        with suppress(OSError):
            (folder / name).unlink()


def prepare_to_draw() -> None:
    """The slow part of the first drawing, for a caller that has to wait for its results anyway."""
    from mvcheck.report.html.page import compile_templates

    compile_templates()


def draw_reports(report: Report, folder: Path) -> Path:
    from mvcheck.report.html.page import render_html

    renderers = (render_html, render_junit, render_markdown)
    for name, render in zip(DRAWN_FILES, renderers, strict=True):
        write_text(folder / name, render(report))
    for result in report.results:
        if result.counterexample:
            write_text(folder / counterexample_file(result, report), result.counterexample)
    write_solved_models(report, folder)
    return folder / DRAWN_FILES[0]
