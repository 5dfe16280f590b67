"""Progress of long work, on standard error."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

_QUIET_SECONDS = 10


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[..., None]]:
    """Yields `advance(done, seconds_left, news)`. A terminal gets a bar, and a log a few lines.

    By default one more is done, and the time left is that of the rest at the pace so far.
    """
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from mvcheck.report.numbers import duration
    from mvcheck.report.terminal import Printer

    console = Console(stderr=True, markup=False, highlight=False)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    left_column = TextColumn("{task.fields[left]}")
    bar = Progress(*columns, TimeElapsedColumn(), left_column, console=console, transient=True)
    task, printer = bar.add_task(title, total=total, left=""), Printer(console)
    began = spoke = time.monotonic()

    def advance(
        done: float | None = None,
        left: float | None = None,
        news: list[str] | None = None,
        good_news: Sequence[str] = (),
    ) -> None:
        nonlocal spoke
        done = bar.tasks[0].completed + 1 if done is None else done
        if left is None and news is None and done:
            left = (time.monotonic() - began) * (total - done) / done
        estimate = "" if left is None else f"about {duration(max(left, 1.0))} left"
        bar.update(task, completed=done, left=estimate)
        for line in news or ():
            printer.paragraph(line, "red")
        for line in good_news:
            printer.paragraph(line, "green")
        if not console.is_terminal and time.monotonic() - spoke > _QUIET_SECONDS:
            line = f"{title}: {done:.0f} of {total} after {duration(time.monotonic() - began)}"
            printer.verbatim(f"{line}, {estimate}" if estimate else line)
            spoke = time.monotonic()

    with bar if console.is_terminal else nullcontext():
        yield advance
