"""When the present call of a user's code began, kept where another process or thread can see it."""

import threading
import time
from collections.abc import Iterator, MutableSequence
from contextlib import contextmanager

# The places in a record: the number of the task, and the start of the call, or 0 between calls.
TASK, BEGAN = range(2)
_mine = threading.local()
_is_worker = False


def serve_as_worker() -> None:
    global _is_worker
    _is_worker = True


def is_worker() -> bool:
    """Whether this process is one of ours, and holds nothing of the user's own session."""
    return _is_worker


def keep_record_in(record: "MutableSequence[float] | memoryview[float]") -> None:
    _mine.record = record


def note(place: int, value: float) -> float:
    """Gives the value that was there."""
    if (record := getattr(_mine, "record", None)) is None:
        return 0.0
    before, record[place] = record[place], value
    return before


def call_begins() -> None:
    note(BEGAN, time.monotonic())


def call_ends() -> None:
    note(BEGAN, 0.0)


@contextmanager
def not_counted() -> Iterator[None]:
    began = note(BEGAN, 0.0)
    yield
    if began:
        call_begins()
