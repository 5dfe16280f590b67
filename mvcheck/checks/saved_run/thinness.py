"""What to say when the data could hide a gross slip."""

import math
from dataclasses import replace

from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.stats.verdict import Measurement, decide

_SURE = 0.6  # of the way from the sound values to a gross slip, which an interval should reach


def with_advice(claim: Measurement, setup: RunSetup, slip: str, more: str) -> Measurement:
    """`slip` is what could go unseen, and `more` what there is too little of."""
    assert claim.sound is not None and claim.least is not None and claim.most is not None
    room = min(claim.sound[0] - claim.least, claim.most - claim.sound[1])
    if room <= 0 and decide(claim, setup.level).verdict != "fail":
        remedy = "" if setup.claims_method else ", or name the method with --method"
        advice = (
            f"The step is too coarse to tell a sound method from {slip}. Run again with a smaller "
            f"step{remedy}."
        )
        return replace(claim, if_open=advice)
    low, high = claim.estimate.bounds(setup.level)
    amount = times_as_many((high - low) / 2, room)
    advice = f"The data are too thin to show {slip}. {amount} {more} would do."
    return replace(claim, if_open=advice)


def times_as_many(reach: float, room: float) -> str:
    """How much more data would bring an interval's `reach` well within the `room`."""
    needed = (reach / (_SURE * max(room, 1e-9))) ** 2
    return f"About {_rounded_up(needed)} times as many" if math.isfinite(needed) else "Far more"


def _rounded_up(factor: float) -> int:
    unit = 10 ** math.floor(math.log10(max(factor, 2)))
    return math.ceil(max(factor, 2) / unit) * unit
