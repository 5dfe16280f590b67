"""The widest and the longest call that a scheme has answered, noted where it is called."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mvcheck.adapters.scheme import Scheme


@dataclass
class Extent:
    """For a step, which takes one a call, the steps are those of a run."""

    widest: tuple[int, int] = (0, 0)  # M, and the most steps at that M
    longest: tuple[int, int] = (0, 0)  # steps, and the largest M for that many

    def include(self, other: "Extent") -> None:
        self.widest, self.longest = max(self.widest, other.widest), max(self.longest, other.longest)


_mine = threading.local()


@contextmanager
def measuring(scheme: Scheme) -> Iterator[Extent]:
    """The calls of this scheme, on this thread. Those of a reference beside it do not count."""
    before, extent = getattr(_mine, "measured", None), Extent()
    _mine.measured = scheme.name, scheme.fingerprint, extent
    try:
        yield extent
    finally:
        _mine.measured = before


def is_measured(scheme: Scheme) -> bool:
    measured = getattr(_mine, "measured", None)
    return measured is not None and measured[:2] == (scheme.name, scheme.fingerprint)


def note_call(scheme: Scheme, particles: int, steps: int) -> None:
    if is_measured(scheme):
        extent = _mine.measured[2]
        extent.widest = max(extent.widest, (particles, steps))
        extent.longest = max(extent.longest, (steps, particles))
