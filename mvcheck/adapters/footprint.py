"""What a task asked of a scheme: the sizes of its calls, and the lines of its code that ran."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from mvcheck.adapters.extent import Extent, measuring
from mvcheck.adapters.following import Follower, Lines
from mvcheck.adapters.scheme import Scheme
from mvcheck.models.model import Model


@dataclass
class Footprint:
    extent: Extent = field(default_factory=Extent)
    lines: Lines = field(default_factory=Lines)

    def include(self, other: "Footprint") -> None:
        self.extent.include(other.extent)
        self.lines.include(other.lines)


@dataclass(frozen=True)
class WithFootprint:
    """A task that gives its footprint beside its value."""

    task: Callable[..., Any]
    follower: str  # names one for each process; empty if there are no lines to follow

    @property
    def is_brief(self) -> bool:
        return getattr(self.task, "is_brief", False)

    def __call__(self, model: Model, scheme: Scheme, *arguments: object) -> tuple[Any, Footprint]:
        follower = _follower(self.follower) if self.follower else None
        following = follower.on_this_thread() if follower else nullcontext()
        # An overflow is a finding, and shows in the value.
        with np.errstate(all="ignore"), measuring(scheme) as extent, following:
            value = self.task(model, scheme, *arguments)
        return value, Footprint(extent, follower.lines if follower else Lines())


@lru_cache(maxsize=64)
def _follower(name: str) -> Follower:
    return Follower()
