"""Running a script's interpreter to its end, and saying how it failed."""

import os
import re
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from mvcheck.adapters.scripts.script import Script
from mvcheck.errors import InputError

_NO_WINDOWS = {"MPLBACKEND": "Agg", "GKSwstype": "nul", "QT_QPA_PLATFORM": "offscreen"}
_DISPLAYS = ("DISPLAY", "WAYLAND_DISPLAY")
_LAST_LINES = 3
_MOST_CHARACTERS = 500
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


@dataclass(frozen=True)
class Job:
    script: Script
    scratch: Path
    folder: Path  # the working directory
    timeout: float
    seed: int  # under 2^31, which every language takes


@dataclass(frozen=True)
class Exit:
    status: int | None  # None if the time ran out
    last_words: str


def run_to_end(
    job: Job, command: Sequence[str], environment: Mapping[str, str], grace: float = 0.0
) -> Exit:
    """Whatever happens, neither the process nor any that it started is left."""
    inherited = {name: value for name, value in os.environ.items() if name not in _DISPLAYS}
    try:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=job.folder,
            env={**inherited, **_NO_WINDOWS, "PWD": str(job.folder), **environment},
            start_new_session=True,
        )
    except OSError as error:
        raise InputError(f"Cannot start {command[0]}: {error.strerror}.") from None
    said: deque[bytes] = deque(maxlen=_MOST_CHARACTERS)
    listener = threading.Thread(target=_listen, args=[child, said], daemon=True)
    listener.start()
    try:
        status = child.wait(job.timeout + grace)
    except subprocess.TimeoutExpired:
        status = None
    finally:
        _end_with_descendants(child)
    listener.join(1)
    return Exit(status, _last_lines(b"".join(said.copy()).decode(errors="replace")))


def _listen(child: "subprocess.Popen[bytes]", said: deque[bytes]) -> None:
    assert child.stdout
    with child.stdout as stream:
        while chunk := os.read(stream.fileno(), 2**16):
            said.append(chunk[-4 * _MOST_CHARACTERS :])


def _end_with_descendants(child: "subprocess.Popen[bytes]") -> None:
    descendants = []
    if child.poll() is None:
        with suppress(psutil.Error):
            descendants = psutil.Process(child.pid).children(recursive=True)
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    child.kill()
    child.wait()


def _last_lines(output: str) -> str:
    lines = [line.strip() for line in _COLOURS.sub("", output).splitlines() if line.strip()]
    return " / ".join(lines[-_LAST_LINES:])[-_MOST_CHARACTERS:]


@dataclass(frozen=True)
class Failure:
    what: str  # follows the script's name: "stopped with ValueError: ..."
    remedy: str
    last_words: str

    def as_error(self, script: Script) -> InputError:
        words = f" Its last words were: {self.last_words.rstrip('.')}." if self.last_words else ""
        return InputError(f"{script.name} {self.what}.{words} {self.remedy}")

    def as_note(self, script: Script) -> str:
        return f"After this run was made, {script.name} {self.what}."


def failure_of(job: Job, ended: Exit, error: str | None, place: str | None) -> Failure | None:
    """`error` is the one that the script raised, if it did."""
    remedy = "Mend that, and try again."
    if error is not None:
        what = f"stopped with {' '.join(error.split())[:_MOST_CHARACTERS].rstrip('.')}"
    elif ended.status is None:
        what = f"had not ended after {job.timeout:g} s"
        remedy = "Allow it more time with --timeout, or make its run shorter."
    elif ended.status < 0:
        what = f"was ended by signal {-ended.status}, {signal.strsignal(-ended.status)}"
    elif ended.status > 0:
        what = f"ended with status {ended.status}"
    else:
        return None
    what = what.replace(str(job.folder), str(job.script.path.parent))
    return Failure(f"{what} ({place})" if place else what, remedy, ended.last_words)
