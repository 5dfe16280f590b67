"""What a report records of how it was made: the software, and what was tried of the code."""

import platform
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import mvcheck
from mvcheck.results.records import Tried


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    machine = f"{platform.system()} {platform.machine()}"
    ours = {"mvcheck": mvcheck.__version__, "python": platform.python_version()}
    return {**ours, **libraries, "machine": machine}


def stamp(began: float) -> dict[str, Any]:
    """The fields of a report whose run began at this `time.perf_counter()`."""
    created = datetime.now(UTC).isoformat(timespec="seconds")
    seconds = round(time.perf_counter() - began, 1)
    return {"versions": versions(), "created": created, "seconds": seconds}


def joined(parts: Iterable[Tried]) -> list[Tried]:
    by_scheme: dict[str, list[Tried]] = {}
    for part in parts:
        by_scheme.setdefault(part.scheme, []).append(part)
    return [_joined(group) for group in by_scheme.values()]


def _joined(parts: list[Tried]) -> Tried:
    ran: dict[str, set[int]] = {}
    for part in parts:
        for file, numbers in part.lines_run.items():
            ran.setdefault(file, set()).update(numbers)
    # A stretch that another part entered is listed by that part, as far as it was left unrun.
    unrun = {
        (stretch.file, stretch.first): stretch
        for part in parts
        for stretch in part.lines_not_run
        if ran.get(stretch.file, set()).isdisjoint(range(stretch.first, stretch.last + 1))
    }
    has_gaps = any(part.lines_unknown for part in parts)
    return Tried(
        scheme=parts[0].scheme,
        runs_own_loop=parts[0].runs_own_loop,
        widest=max((part.widest for part in parts), key=lambda size: (size.particles, size.steps)),
        longest=max(
            (part.longest for part in parts), key=lambda size: (size.steps, size.particles)
        ),
        lines_run={file: sorted(ran[file]) for file in sorted(ran)},
        lines_not_run=[] if has_gaps else [unrun[key] for key in sorted(unrun)],
        lines_unknown=has_gaps,
    )
