"""What a user's code prints in a worker. It goes to a file, whose end is quoted with an error.

The descriptors themselves are diverted, so compiled code and child processes are caught too.
"""

import os
import re
import sys
from contextlib import suppress

_LINES, _LETTERS = 3, 300  # that are quoted
_TAIL_BYTES, _MOST_BYTES = 2**12, 2**20
_OUTPUT, _ERRORS = 1, 2
_COLOURS = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_file = ""


def divert_to(file: str) -> None:
    global _file
    _file = file
    with open(file, "ab") as sink:
        for descriptor in (_OUTPUT, _ERRORS):
            os.dup2(sink.fileno(), descriptor)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a crash would take a buffer with it
            stream.reconfigure(line_buffering=True, encoding="utf-8", errors="replace")


def forget() -> None:
    """Lest one task's words be quoted for another."""
    _flush()
    with suppress(OSError):
        os.truncate(_file, 0)


def trim() -> None:
    with suppress(OSError):
        if os.path.getsize(_file) > _MOST_BYTES:
            tail = _tail(_file)
            with open(_file, "wb") as sink:
                sink.write(tail)


def last_words() -> str:
    """In this process, as a sentence to add to a message. Empty if it printed nothing."""
    _flush()
    return last_words_in(_file)


def last_words_in(file: str) -> str:
    text = _COLOURS.sub("", _tail(file).decode(errors="replace"))
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    return f' It last printed "{" | ".join(lines[-_LINES:])[-_LETTERS:]}".' if lines else ""


def _tail(file: str) -> bytes:
    with suppress(OSError), open(file, "rb") as source:
        source.seek(max(os.path.getsize(file) - _TAIL_BYTES, 0))
        return source.read(_TAIL_BYTES)
    return b""


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError):  # the code may have closed it
            stream.flush()
