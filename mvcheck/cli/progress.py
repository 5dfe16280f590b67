"""Progress of long work, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 10


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[..., None]]:
    """Yields `advance(done)`, by default one more. A terminal gets a bar, and a log a few lines."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    bar = Progress(*columns, TimeElapsedColumn(), console=console, transient=True)
    task = bar.add_task(title, total=total)
    spoke = time.monotonic()

    def advance(done: int | None = None) -> None:
        nonlocal spoke
        bar.update(task, completed=bar.tasks[0].completed + 1 if done is None else done)
        if not console.is_terminal and time.monotonic() - spoke > _QUIET_SECONDS:
            console.print(f"{title}: {bar.tasks[0].completed:.0f} of {total}")
            spoke = time.monotonic()

    if console.is_terminal:
        with bar:
            yield advance
    else:
        yield advance
