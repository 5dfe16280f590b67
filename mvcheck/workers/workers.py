"""Who runs the tasks. Here it is this process; subclasses use a pool or a cluster.

Users' code never runs on two threads of one local process, as it may keep scratch arrays.
"""

import gc
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any, Self, TypeVar

from mvcheck.deadline import OutOfTime, stop_if_due
from mvcheck.errors import InputError

# Waits for a task, and gives its value or raises its exception.
Pending = Callable[[], Any]


Task = TypeVar("Task", bound=Callable[..., Any])
TIMEOUT = 300.0  # seconds for one call of a user's code
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def brief(task: Task) -> Task:
    """Marks a task of bounded size, behind which another may be made to wait."""
    vars(task)["is_brief"] = True
    return task


class WorkerLost(RuntimeError):
    """A worker died, again and again, and not in a call of the user's code."""


class TimedOut(RuntimeError):
    def __init__(self, seconds: float, last_words: str = "") -> None:
        super().__init__(seconds, last_words)
        self.seconds, self.last_words = seconds, last_words

    def __str__(self) -> str:
        return (
            f"One call of the scheme did not return within {self.seconds:g} s. Either it is stuck, "
            "as in an iteration that never converges, or it needs a longer --timeout."
            f"{self.last_words}"
        )


def count_jobs(jobs: int | None) -> int:
    """0 means that all is done in this process."""
    if jobs is None:
        from loky import cpu_count

        from mvcheck.workers.memory import jobs_that_fit

        return jobs_that_fit(int(cpu_count()))
    if not isinstance(jobs, Integral) or jobs < 0:
        raise InputError(f"jobs must be a whole number, 0 or more, not {jobs!r}.")
    return int(jobs)


class Workers:
    """Runs each task in the calling process when its result is first asked for."""

    capacity = 1  # how many tasks run at once
    is_here = True

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._holder: int | None = None
        self.cancelled = threading.Event()
        self._is_out_of_time = False

    def bind(self, *cargo: object) -> Callable[..., Pending]:
        """A function that submits `task(*cargo, *arguments)`."""
        return partial(self._defer, cargo)

    def bind_here(self, why: str, *cargo: object) -> Callable[..., Pending]:
        """The same, for cargo that cannot leave this process."""
        return partial(self._defer, cargo)

    def _defer(self, cargo: tuple[object, ...], task: Callable[..., Any], *rest: object) -> Pending:
        outcome: list[Any] = []

        def result() -> Any:
            if not outcome:
                self._stop_if_cancelled()
                outcome.append(task(*cargo, *rest))
            return outcome[0]

        return result

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Threads that hand out tasks take turns, and give way only while they wait for one."""
        with self._turn:
            self._holder = threading.get_ident()
            try:
                yield
            finally:
                self._holder = None

    def wait_for(self, result: Pending) -> Any:
        if self._holder != threading.get_ident():
            return result()
        self._holder = None
        self._turn.release()
        try:
            return result()
        finally:
            self._turn.acquire()
            self._holder = threading.get_ident()

    def _stop_if_cancelled(self) -> None:
        stop_if_due()
        if self._is_out_of_time:
            raise OutOfTime
        if self.cancelled.is_set():
            raise CancelledError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:
            self.cancel()

    def cancel(self) -> None:
        self.cancelled.set()

    def run_out_of_time(self) -> None:
        """Stops every task. Whoever waits for one gets `OutOfTime`."""
        self._is_out_of_time = True
        self.cancel()


def collect_seldom() -> None:
    """In a process of our own. At Python's usual pace, the collector slows every import."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
