"""What a diagnosis is given, and what it hands back."""

import os
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic

from mvcheck.errors import AdapterMistake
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
    """Its sentences are followed by what the first claim that failed says for itself."""

    sentences: Sequence[str] = ()  # the cause first
    solves: Solved | None = None  # the equation that the code solves instead
    counterexample: str = ""  # the model file of the smallest generated equation that fails
    counterexample_checks: Sequence[str] = ()  # which fail on it, if not `consistency` alone
    step_that_would_do: float | None = None  # if the user's own is too large
    stands_alone: bool = False  # the claim would only say the same in fewer words


@contextmanager
def if_possible() -> Iterator[None]:
    """Work on a diagnosis that is refused, crashes or runs out of time is given up."""
    try:
        yield
    except (AdapterMistake, CancelledError):  # these end the whole run, with no verdict
        raise
    except Exception:
        if os.environ.get("MVCHECK_DEBUG"):
            traceback.print_exc()
