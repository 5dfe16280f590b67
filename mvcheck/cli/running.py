"""How a command that judges something runs and ends."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer

from mvcheck.cli.progress import progress

if TYPE_CHECKING:
    from mvcheck.results import Report

_EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": 3}
_INTERRUPTED = 130
RESUME = "Add --resume to the same command to go on."


def run_and_report(
    title: str, total: int, work: "Callable[..., Report]", out: Path, to_go_on: str = ""
) -> NoReturn:
    """`work(progress=...)` writes its report to `out`, on Ctrl-C too."""
    try:
        with progress(title, total) as advance:
            report = work(progress=advance)
    except KeyboardInterrupt:
        message = f"Interrupted. The finished results are in {out}, marked incomplete. {to_go_on}"
        print(message.strip(), file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    conclude(report, out)


def conclude(report: "Report", out: Path) -> NoReturn:
    """Print a report that has been written to `out`, and exit with its verdict."""
    from rich.console import Console

    from mvcheck.report.terminal import print_report
    from mvcheck.report.wording import printable

    print_report(report, Console(), out)
    print(f"Report: {printable(str(out / 'report.html'))}")
    raise typer.Exit(_EXIT_STATUS[report.verdict])
