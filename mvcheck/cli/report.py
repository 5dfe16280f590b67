"""mvcheck report: draw a stored report again."""

from pathlib import Path
from typing import Annotated

import typer

from mvcheck.cli.options import Out
from mvcheck.errors import InputError


def report(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.json", help="A stored report, or its folder.")
    ],
    out: Out = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Export each figure as a PDF.")] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Export the numbers as CSV.")] = False,
) -> None:
    """Draw a stored report again, by default beside its JSON. Exits 0 whatever the verdict."""
    from rich.console import Console

    from mvcheck.files.writing import prepare_folder
    from mvcheck.notation import counted
    from mvcheck.report.export import export_csv, export_pdf
    from mvcheck.report.output import DRAWN_FILES, draw_reports
    from mvcheck.report.terminal import Printer, print_report
    from mvcheck.results.storage import load_report, report_file

    source = report_file(file)
    stored = load_report(source)
    folder = source.parent if out is None else out
    prepare_folder(folder)
    exports = [folder / name for name, wanted in (("pdf", pdf), ("csv", csv)) if wanted]
    targets = [folder / name for name in DRAWN_FILES]
    targets += [path for export in exports for path in export.glob(f"*.{export.name}")]
    if any(path.exists() and path.samefile(source) for path in targets):
        raise InputError(f"Drawing into {folder} would overwrite {source}. Choose another --out.")

    page = draw_reports(stored, folder)
    console = Console()
    print_report(stored, console, folder)
    say = Printer(console).verbatim
    say(f"Report: {page}")
    if csv:
        files = export_csv(stored, folder / "csv")
        say(f"Numbers: {counted(len(files), 'file')} in {folder / 'csv'}")
    if pdf:
        with Console(stderr=True).status("Drawing the figures"):
            files = export_pdf(stored, folder / "pdf")
        say(f"Figures: {counted(len(files), 'file')} in {folder / 'pdf'}")
