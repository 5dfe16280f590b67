"""The one rule by which every claim is decided."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

from mvcheck.results.records import Claim, Decision
from mvcheck.stats.estimate import Estimate

FALSE_ALARM = 0.001
# The budget is cut into at least this many shares, so that a result has the same intervals
# alone as in a default run, and the command that repeats it repeats it exactly.
FEWEST_SHARES = 64
STRICT = 1e-7  # about the level at which claims are decided, for choosing which claim to make


@dataclass(frozen=True)
class Measurement:
    """A claim before it is decided. `meaning` is what it says of the scheme if it fails.

    A claim is `asymptotic` if the theorem promises it only for small steps or long times: a miss
    is then tried again further on before it counts. A `doubt` about the experiment itself leaves
    the claim undecided, whatever was measured.
    """

    name: str
    estimate: Estimate
    least: float | None = None
    most: float | None = None
    detail: str = ""
    meaning: str = ""
    asymptotic: bool = False
    doubt: str = ""
    # Asked only once every claim holds: whether its curve bends towards where it would not.
    bends: Callable[[], bool] | None = None
    rests_on: Sequence[Hashable] = ()  # simulations, where a check enlarges them one by one

    def accepts(self, value: float) -> bool:
        least = -math.inf if self.least is None else self.least
        most = math.inf if self.most is None else self.most
        return least <= value <= most


def share(false_alarm: float, results: int) -> float:
    """The part of a run's false-alarm budget that one of its results may spend."""
    return false_alarm / max(results, FEWEST_SHARES)


def decide(measurement: Measurement, alpha: float) -> Claim:
    """Pass if the whole interval is accepted, and fail if none of it is.

    Otherwise the claim is inconclusive, as it is if the experiment itself is in doubt.
    """
    low, high = measurement.estimate.bounds(alpha)
    least, most = measurement.least, measurement.most
    is_too_low = least is not None and high < least
    is_too_high = most is not None and low > most
    verdict: Decision
    if measurement.doubt:
        verdict = "inconclusive"
    elif measurement.accepts(low) and measurement.accepts(high):
        verdict = "pass"
    elif is_too_low or is_too_high:
        verdict = "fail"
    else:
        verdict = "inconclusive"
    return Claim(
        name=measurement.name,
        estimate=measurement.estimate.value,
        interval=(low, high),
        accept=(least, most),
        verdict=verdict,
        detail=measurement.detail,
    )


def combine(claims: Iterable[Claim]) -> Decision:
    """One failed claim fails the check. A pass needs some claims, all of which pass."""
    verdicts = {claim.verdict for claim in claims}
    if "fail" in verdicts:
        return "fail"
    if verdicts == {"pass"}:
        return "pass"
    return "inconclusive"
