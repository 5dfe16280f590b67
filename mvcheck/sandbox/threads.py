"""A sandbox for code whose objects we need, and which must therefore run in this process."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import chdir, contextmanager
from pathlib import Path

from mvcheck.sandbox import landlock
from mvcheck.sandbox.guards import OnlyInScratch
from mvcheck.sandbox.hooks import guarding_new_threads
from mvcheck.sandbox.scratch import Scratch
from mvcheck.sandbox.stand_in import NO_ROOM, USUAL_ROOM, StandIn


def run_confined(work: Callable[[], None], folder: Path, scratch: Scratch, cache: Path) -> None:
    """In a stand-in for `folder`. Besides `scratch`, compiled code may be written to `cache`."""
    has_landlock = landlock.is_available()
    writable = [scratch.path, cache, *landlock.shared_memory()]
    stand_in = StandIn(folder, scratch.path, may_link=has_landlock)
    # Links will do where they are safe, since the guard copies a file when it is written to.
    stand_in.fill(NO_ROOM if has_landlock else USUAL_ROOM, [])
    guard = OnlyInScratch(scratch.path, has_landlock)
    with chdir(stand_in.folder), _temporary_files(scratch), guarding_new_threads(guard):
        if has_landlock:
            _in_a_restricted_thread(work, writable)
        else:
            work()


def _in_a_restricted_thread(work: Callable[[], None], writable: list[Path]) -> None:
    """Landlock cannot be lifted, but it binds only the thread that asks for it."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            landlock.restrict_writes_to(writable)
            work()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    outcome.result()


@contextmanager
def _temporary_files(scratch: Scratch) -> Iterator[None]:
    before, tempfile.tempdir = tempfile.tempdir, str(scratch.temporary)
    try:
        yield
    finally:
        tempfile.tempdir = before
