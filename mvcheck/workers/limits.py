"""The limits on memory that a shell, a container or Slurm has set."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class Limit(NamedTuple):
    name: str
    size: float  # bytes
    used: float


def own_limits() -> Iterator[Limit]:
    """Those that each process has for itself."""
    if sys.platform != "linux":  # elsewhere they are not enforced
        return
    import resource

    now = psutil.Process().memory_info()
    for name, kind, used in (
        ("`ulimit -v`", resource.RLIMIT_AS, now.vms),
        ("`ulimit -d`", resource.RLIMIT_DATA, now.data),
    ):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Limit(name, size, used)


def shared_limits() -> Iterator[Limit]:
    """Those on this process and its workers together."""
    yield from _of_slurm()
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            # A limit may be set on any ancestor, and a container sees only the root.
            for level in (inner := PurePosixPath(group.lstrip("/")), *inner.parents):
                if not controllers:
                    yield from _of_cgroup(_CGROUPS / level, "max", "current", "")
                elif "memory" in controllers.split(","):
                    folder = _CGROUPS / "memory" / level
                    yield from _of_cgroup(folder, "limit_in_bytes", "usage_in_bytes", "total_")


def _of_cgroup(folder: Path, limit: str, usage: str, prefix: str) -> Iterator[Limit]:
    with suppress(OSError, ValueError):  # it has no such file, or says "max"
        size, used = (int((folder / f"memory.{name}").read_text()) for name in (limit, usage))
        with suppress(OSError):  # cached files give way when memory is needed
            counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            used -= sum(int(counts.get(f"{prefix}{k}_file", 0)) for k in ("active", "inactive"))
        yield Limit("the limit of the container or job", size, used)


def _of_slurm() -> Iterator[Limit]:
    """It may enforce its limit by polling, with no cgroup. 0 stands for the whole node."""

    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    if megabytes := number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE"):
        used, own = 0, psutil.Process()
        for process in (own, *own.children(recursive=True)):
            with suppress(psutil.Error):
                used += process.memory_info().rss
        yield Limit("Slurm's limit", megabytes * 2**20, used)
