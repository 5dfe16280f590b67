"""Refusing work that would not fit in memory, before it starts."""

import ctypes
import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from mvcheck.errors import InputError
from mvcheck.workers.limits import Limit, own_limits, shared_limits

# Bytes, as measured in a default run: what this process needs, and what each job adds.
_RESIDENT = (3.5e8, 2e8)
_ADDRESSED = (7e8, 5e7)  # a job adds threads, each with its stack
_M_ARENA_MAX = -8  # of glibc's mallopt
_EXHAUSTED = ("can't start new thread", "failed to map segment", "cannot allocate memory")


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
