"""The one rule by which every claim is decided."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

from mvcheck.results.records import Claim, Decision, Obstacle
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

    Where the sample is given and cannot be enlarged, no tolerance can be set in advance. Such a
    claim names the values that a `sound` method may have. `least` and `most` then say how well
    it must be known, lest a gross slip pass.
    """

    name: str
    estimate: Estimate
    least: float | None = None
    most: float | None = None
    detail: str = ""
    meaning: str = ""
    asymptotic: bool = False
    doubt: str = ""
    obstacle: Obstacle = ""  # the kind of that doubt
    # Asked only once every claim holds: whether its curve bends towards where it would not.
    bends: Callable[[], bool] | None = None
    rests_on: Sequence[Hashable] = ()  # simulations, where a check enlarges them one by one
    sound: tuple[float, float] | None = None
    if_open: str = ""  # what to say if it stays undecided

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
    least, most = _accepted_region(measurement, low, high)
    lowest = -math.inf if least is None else least
    highest = math.inf if most is None else most
    verdict: Decision
    if measurement.doubt:
        verdict = "inconclusive"
    elif lowest <= low and high <= highest:
        # A check may have stopped at a claim that fails at STRICT. With `sound` values, a wider
        # interval would let that claim pass, and with it the experiments that were never made.
        has_missed = alpha < STRICT and measurement.sound and fails(measurement, STRICT)
        verdict = "inconclusive" if has_missed else "pass"
    elif high < lowest or low > highest:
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


def fails(measurement: Measurement, alpha: float) -> bool:
    return decide(measurement, alpha).verdict == "fail"


def any_fails(measurements: Iterable[Measurement], alpha: float = STRICT) -> bool:
    return any(fails(measurement, alpha) for measurement in measurements)


def _accepted_region(
    measurement: Measurement, low: float, high: float
) -> tuple[float | None, float | None]:
    """For a claim with `sound` values it follows from the interval, `low` to `high`."""
    if measurement.sound is None:
        return measurement.least, measurement.most
    least_sound, most_sound = measurement.sound

    # 1. The interval holds no sound value, and so fails.
    if high < least_sound or low > most_sound:
        return least_sound, most_sound

    # 2. It holds a sound value and a gross slip too, and so lies across this region's edge.
    if not (measurement.accepts(low) and measurement.accepts(high)):
        return _reaching(measurement.least, min, high), _reaching(measurement.most, max, low)

    # 3. It passes. So would any interval of its width that lies in this region, and no other.
    width = high - low
    return min(least_sound - width, low), max(most_sound + width, high)


def _reaching(edge: float | None, farther: Callable[..., float], value: float) -> float | None:
    """A step may be so coarse that even a sound method lies beyond the edge. That is no failure."""
    return None if edge is None else farther(edge, value)


def resolution(measurement: Measurement, alpha: float) -> float:
    """The least slip that a claim with `sound` values fails, whichever sound method made it.

    The interval must clear those values, and half its reach again makes that all but sure.
    """
    assert measurement.sound is not None
    low, high = measurement.estimate.bounds(alpha)
    least_sound, most_sound = measurement.sound
    return most_sound - least_sound + 1.5 * (high - low) / 2


def combine(claims: Iterable[Claim]) -> Decision:
    """One failed claim fails the check. A pass needs some claims, all of which pass."""
    verdicts = {claim.verdict for claim in claims}
    if "fail" in verdicts:
        return "fail"
    if verdicts == {"pass"}:
        return "pass"
    return "inconclusive"
