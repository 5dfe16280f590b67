"""Refusing work that would not fit in memory, or in a limit of the shell, a container or Slurm."""

import ctypes
import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from mvcheck.errors import InputError

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# Bytes, as measured in a default run: what this process needs, and what each job adds.
_RESIDENT = (3.5e8, 2e8)
_ADDRESSED = (7e8, 5e7)  # a job adds threads, each with its stack
_M_ARENA_MAX = -8  # of glibc's mallopt
_EXHAUSTED = ("can't start new thread", "failed to map segment", "cannot allocate memory")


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


def _tightest() -> tuple[int, str]:
    """The bytes that are available, and the words for the limit that leaves no more."""
    limits = (*own_limits(), *shared_limits())
    rooms = [(int(max(limit.size - limit.used, 0)), f" under {limit.name}") for limit in limits]
    return min([(psutil.virtual_memory().available, ""), *rooms])


def available_memory() -> int:
    return _tightest()[0]


def refuse_beyond_memory(needed: float, remedy: str, work: str = "This run") -> None:
    available, under = _tightest()
    if needed > available:
        raise InputError(
            f"{work} would need about {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available{under}. {remedy}."
        )


def _footprints() -> Iterator[tuple[Limit, float, float]]:
    yield from ((limit, *_ADDRESSED) for limit in own_limits())
    yield from ((limit, *_RESIDENT) for limit in shared_limits())


def jobs_that_fit(jobs: int) -> int:
    """At most `jobs`, and at least 1."""
    room = [int((limit.size - own) // each) for limit, own, each in _footprints()]
    return max(min([jobs, *room]), 1)


def require_room_for(jobs: int) -> None:
    """For mvcheck itself. With too little, its libraries abort or hang as they load."""
    for limit, own, each in _footprints():
        if (needed := own + jobs * each) > limit.size:
            who = f"With {jobs} jobs, mvcheck" if jobs > 1 else "mvcheck"
            fewer = ", or ask for fewer --jobs" if own + each <= limit.size else ""
            raise InputError(
                f"{who} would need about {needed / 1e9:,.2f} GB of memory, and {limit.name} allows "
                f"{limit.size / 1e9:,.2f} GB. Raise the limit{fewer}."
            )


@contextmanager
def within_limits() -> Iterator[None]:
    """Round a command, before NumPy is imported. To run out of memory is then a refusal too."""
    require_room_for(0)
    if limits := list(own_limits()):
        _reserve_little()
    try:
        yield
    except (MemoryError, RuntimeError, ImportError, OSError) as error:
        is_plain = isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM
        if not is_plain and not (limits and any(w in str(error).lower() for w in _EXHAUSTED)):
            raise
        under = "".join(f" under {lim.name}, at {lim.size / 1e9:,.2f} GB" for lim in limits[:1])
        raise InputError(f"Memory ran out{under}. Allow more, or ask for a smaller run.") from None


def _reserve_little() -> None:
    """OpenBLAS and malloc reserve addresses for each thread, which count though unused."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
