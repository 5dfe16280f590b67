"""Writes all the files of a report into a folder."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mvcheck.errors import InputError
from mvcheck.files.writing import prepare_folder
from mvcheck.report.junit import render_junit
from mvcheck.report.markdown import render_markdown
from mvcheck.report.model_files import beside_the_users_models, write_model_files
from mvcheck.report.ownership import remove_if_ours, require_ours, write_sealed
from mvcheck.results.records import Report
from mvcheck.results.storage import load_report, report_file, save_report

JSON_FILE = "report.json"
DRAWN_FILES = ("report.html", "junit.xml", "summary.md")


def write_reports(report: Report, folder: str | os.PathLike[str]) -> Path:
    """Returns the page's path. The JSON goes first, since the rest can be drawn from it."""
    _remove_drawn_files(folder := Path(folder))
    require_ours([folder / JSON_FILE])
    save_report(report, folder / JSON_FILE)
    return draw_reports(report, folder)


def claim_folder(
    folder: Path, also: Iterable[str] = (), baseline: str | os.PathLike[str] | None = None
) -> None:
    """The first thing that a run does. However it then ends, no older verdict stands for it.

    It is refused, and changes nothing, if it would write over the `baseline` or a file of the
    user's.
    """
    stored = folder / JSON_FILE
    if baseline is not None and _is_the_same_file(report_file(baseline), stored):
        raise InputError(
            f"This run would write over its baseline, {baseline}. Copy the baseline to another "
            "place, or choose another --out."
        )
    require_ours(folder / name for name in (JSON_FILE, *DRAWN_FILES, *also))
    _remove_drawn_files(folder)
    _withdraw_verdict(stored)


def _is_the_same_file(one: Path, other: Path) -> bool:
    return os.path.exists(one) and os.path.exists(other) and one.samefile(other)


def _remove_drawn_files(folder: Path) -> None:
    for name in DRAWN_FILES:
        with suppress(OSError):
            remove_if_ours(folder / name)


def _withdraw_verdict(stored: Path) -> None:
    """Its results stay, for --resume."""
    try:
        report = load_report(stored)
    except InputError:
        return
    try:
        save_report(report.updated(verdict="inconclusive", complete=False, label=""), stored)
    except InputError:
        with suppress(OSError):  # the disk may be full
            stored.unlink()
        raise


def prepare_to_draw() -> None:
    """The slow part of the first drawing, for a caller that has to wait for its results anyway."""
    from mvcheck.report.html.page import compile_templates

    compile_templates()


def draw_reports(report: Report, folder: Path) -> Path:
    from mvcheck.report.html.page import render_html

    prepare_folder(folder)
    require_ours(folder / name for name in DRAWN_FILES)
    report = beside_the_users_models(report, folder)
    renderers = (render_html, render_junit, render_markdown)
    for name, render in zip(DRAWN_FILES, renderers, strict=True):
        write_sealed(folder / name, render(report))
    write_model_files(report, folder)
    return folder / DRAWN_FILES[0]
