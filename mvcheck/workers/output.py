"""What a user's code prints. It stays off the terminal, and its end is quoted with an error.

A child process prints to a pipe, of which a `Tail` keeps the end. A worker prints to a file,
because both the worker and, after a crash, its parent must be able to read that.
"""

import os
import re
import sys
from collections import deque
from contextlib import suppress
from io import BufferedReader

from mvcheck.files.decoding import decode

_QUOTED_LINES, _QUOTED_CHARACTERS = 3, 500
_TAIL_BYTES = 2**12  # enough for those characters in any encoding
_LARGEST_FILE_BYTES = 2**20
_STDOUT, _STDERR = 1, 2
_COLOURS = re.compile(rb"\x1b\[[\d;?]*[A-Za-z]")
_file = ""


def quotation(last_lines: str) -> str:
    """A sentence to add to a message. Empty if nothing was printed."""
    return f' It last printed "{last_lines}".' if last_lines else ""


def _last_lines(printed: bytes) -> str:
    lines = [line for line in _COLOURS.sub(b"", printed).splitlines() if line.strip()]
    quoted = [" ".join(decode(line).split()) for line in lines[-_QUOTED_LINES:]]
    return " | ".join(quoted)[-_QUOTED_CHARACTERS:]


class Tail:
    """The end of what a child process has printed. As a string, it is the last few lines."""

    def __init__(self) -> None:
        self._chunks: deque[bytes] = deque(maxlen=_QUOTED_CHARACTERS)

    def add(self, chunk: bytes) -> None:
        self._chunks.append(chunk[-_TAIL_BYTES:])

    def read_to_end(self, pipe: BufferedReader) -> None:
        with pipe:
            while chunk := pipe.read1():
                self.add(chunk)

    def forget(self) -> None:
        self._chunks.clear()

    def __str__(self) -> str:
        return _last_lines(b"".join(self._chunks.copy()))


def divert_to(file: str) -> None:
    """The descriptors themselves are diverted, so compiled code and child processes are too."""
    global _file
    _file = file
    with open(file, "ab") as sink:
        for descriptor in (_STDOUT, _STDERR):
            os.dup2(sink.fileno(), descriptor)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a crash would take a buffer with it
            stream.reconfigure(line_buffering=True, encoding="utf-8", errors="replace")


def forget() -> None:
    """So that one task's output is not quoted for another."""
    _flush()
    with suppress(OSError):
        os.truncate(_file, 0)


def trim() -> None:
    with suppress(OSError):
        if os.path.getsize(_file) > _LARGEST_FILE_BYTES:
            end = _end_of(_file)
            with open(_file, "wb") as sink:
                sink.write(end)


def last_printed(file: str | None = None) -> str:
    """The `quotation` for the worker that prints to this file. By default it is this process."""
    if file is None:
        _flush()
    return quotation(_last_lines(_end_of(file or _file)))


def _end_of(file: str) -> bytes:
    with suppress(OSError), open(file, "rb") as source:
        source.seek(max(os.path.getsize(file) - _TAIL_BYTES, 0))
        return source.read(_TAIL_BYTES)
    return b""


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError):  # the code may have closed it
            stream.flush()
