"""What a report records about the software that made it."""

import platform
import time
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import mvcheck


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
