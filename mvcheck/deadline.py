"""The time by which a thread's work must end. Long work asks now and then whether it has come."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_present = threading.local()


class OutOfTime(Exception):
    """The budget is spent."""

    seen = ""  # what the check had established by then


class OutOfTimeInDoubt(OutOfTime):
    """It was spent while a check looked into a miss, which must not be taken for no finding."""


@contextmanager
def ending_at(moment: float) -> Iterator[None]:
    """`moment` is of `time.monotonic`, and may be infinite."""
    before, _present.moment = getattr(_present, "moment", math.inf), moment
    try:
        yield
    finally:
        _present.moment = before


def seconds_left() -> float:
    return getattr(_present, "moment", math.inf) - time.monotonic()


def stop_if_due() -> None:
    if seconds_left() < 0:
        raise OutOfTime


@contextmanager
def having_seen(sentence: str) -> Iterator[None]:
    try:
        yield
    except OutOfTime as spent:
        spent.seen = sentence
        raise


@contextmanager
def in_doubt(is_in_doubt: bool = True) -> Iterator[None]:
    try:
        yield
    except OutOfTime as spent:
        if is_in_doubt:
            raise OutOfTimeInDoubt from spent
        raise
