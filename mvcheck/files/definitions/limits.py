"""What makes a statement too costly to run, where its text does not show it."""

import ast
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

from mvcheck.files.dataflow import calls, name_parts
from mvcheck.files.sources import is_users

SECONDS = 5.0  # of the processor, so that a busy machine takes the same definitions
_MOST_ENTRIES = 10**7  # in an array that no definition reads
_TAKE_A_SIZE = {"arange", "empty", "full", "linspace", "ones", "rand", "random", "uniform", "zeros"}


class TooSlow(BaseException):
    """Not an Exception, so that the file's own handlers do not swallow it."""


@contextmanager
def time_limit(file: str) -> Iterator[None]:
    """It strikes only between lines of the user's code, so that no library is left half way."""
    end, before = time.thread_time() + SECONDS, sys.gettrace()

    def on_line(*_: object) -> Any:
        if time.thread_time() > end:
            raise TooSlow
        return on_line

    def on_call(frame: FrameType, *_: object) -> Any:
        source = frame.f_code.co_filename
        return on_line if source.startswith(file) or is_users(source) else None

    is_users(file)  # its first call imports
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(before)


def makes_a_large_array(statement: ast.stmt, names: dict[str, Any]) -> bool:
    for call in calls(statement):
        if name_parts(call)[-1] in _TAKE_A_SIZE:
            for argument in (*call.args, *(keyword.value for keyword in call.keywords)):
                if not calls(argument) and _entries(argument, names) > _MOST_ENTRIES:
                    return True
    return False


def _entries(size: ast.expr, names: dict[str, Any]) -> int:
    with suppress(Exception):
        value = eval(compile(ast.Expression(size), "<size>", "eval"), names)
        lengths = value if isinstance(value, tuple | list) else [value]
        return math.prod(length for length in lengths if isinstance(length, int))
    return 0
