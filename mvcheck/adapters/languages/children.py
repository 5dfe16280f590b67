"""Hearing a child process out, and ending it."""

import re
import subprocess
from collections import deque
from contextlib import suppress
from io import BufferedReader

import psutil

CHUNK_BYTES = 2**16
_LAST_LINES = 3
_MOST_CHARACTERS = 500
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class LastWords:
    """The end of what a process has printed, however much that is."""

    def __init__(self) -> None:
        self._chunks: deque[bytes] = deque(maxlen=_MOST_CHARACTERS)

    def hear(self, chunk: bytes) -> None:
        self._chunks.append(chunk[-4 * _MOST_CHARACTERS :])

    def listen_to(self, stream: BufferedReader) -> None:
        """Until it ends."""
        with stream:
            while chunk := stream.read1(CHUNK_BYTES):
                self.hear(chunk)

    def forget(self) -> None:
        self._chunks.clear()

    def __str__(self) -> str:
        output = _COLOURS.sub("", b"".join(self._chunks.copy()).decode(errors="replace"))
        lines = [line.strip() for line in output.splitlines() if line.strip()]
        return " / ".join(lines[-_LAST_LINES:])[-_MOST_CHARACTERS:]


def cpu_seconds(child: "subprocess.Popen[bytes]") -> float:
    """Its own and its descendants'."""
    seconds = 0.0
    with suppress(psutil.Error):
        root = psutil.Process(child.pid)
        for process in (root, *root.children(recursive=True)):
            seconds += sum(process.cpu_times()[:4])  # with those of the ones that have ended
    return seconds


def end_with_descendants(child: "subprocess.Popen[bytes]") -> None:
    """Behind a wrapper, it is a descendant that does the work and holds the pipes."""
    descendants = []
    if child.poll() is None:
        with suppress(psutil.Error):
            descendants = psutil.Process(child.pid).children(recursive=True)
    child.kill()
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    child.wait()
