"""How far an experiment has been pushed, and what may keep it from giving a result."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, TypeVar


@dataclass(kw_only=True)
class Effort:
    """How far an experiment has been pushed beyond its first sizes, and how far it may be."""

    MOST_DOUBLINGS: ClassVar[int] = 3  # less one for each refinement, to bound the work
    MOST_REFINEMENTS: ClassVar[int] = 2
    DECIDES_EVERY_CLAIM: ClassVar[bool] = False  # or stops at the first that fails

    # For each doubling of the systems, the simulations on which the undecided claims rested.
    doubled: tuple[frozenset[Hashable], ...] = ()
    refinements: int = 0  # of the step, after rounds that missed an asymptotic claim

    @property
    def doublings(self) -> int:
        return len(self.doubled)


SetupT = TypeVar("SetupT", bound=Effort)


class Undecidable(Exception):
    """No verdict on the scheme can be had, for a reason that is not the scheme's."""


class ReferenceOverflows(Undecidable):
    """The reference, or the method that the scheme is compared with, cannot make the run."""


class NotApplicable(Exception):
    """The check's experiment cannot be set up on this model."""
