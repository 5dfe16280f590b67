"""What a diagnosis is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic

from mvcheck.experiments.effort import SetupT
from mvcheck.results.records import Solved
from mvcheck.stats.verdict import Measurement


@dataclass(frozen=True)
class Failure(Generic[SetupT]):
    """A check that has failed for good."""

    setup: SetupT  # of its last round
    claims: list[Measurement]  # those that failed
    findings: Any  # what the check kept of its experiment


@dataclass(frozen=True)
class Explanation:
    """With no sentence, the first claim that failed speaks for itself."""

    sentences: Sequence[str] = ()  # the cause first
    solves: Solved | None = None  # the equation that the code solves instead
    counterexample: str = ""  # the model file of the smallest generated equation that fails
