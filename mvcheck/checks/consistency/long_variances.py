"""Long calls have the right variance. It is asked of a solver that cannot be given a path."""

from typing import NamedTuple

from mvcheck.experiments.loop.variances import UNRELATED, InLaw, Variance
from mvcheck.notation import show_share
from mvcheck.stats.verdict import STRICT, Measurement

_CALL_TOLERANCE = 0.01  # as for the variance of one step
_STEP_TOLERANCE = 0.1  # of two steps against two others. One that is lost or doubled gives 0.5
_SURELY = STRICT / 100  # so that a variance which is taken for wrong also fails its claim


class Ratio(NamedTuple):
    """A ratio of variances, which a sound method has within `tolerance` of 1."""

    variance: Variance
    tolerance: float

    @property
    def excess(self) -> float:
        """The factor by which its whole interval lies beyond the tolerance."""
        low, high = self.variance.estimate().bounds(_SURELY)
        return max(low / (1 + self.tolerance), (1 - self.tolerance) / max(high, 1e-300))

    @property
    def resolution(self) -> float:
        """The least relative error that would fail."""
        low, _ = self.variance.estimate().bounds(STRICT)
        return (1 + self.tolerance) * self.variance.ratio / low - 1 if low else 0.0


def _call_ratios(found: InLaw) -> list[Ratio]:
    """A method with a memory may not have spent the last of its n increments."""
    return [Ratio(call, _CALL_TOLERANCE + 1 / call.steps) for call in found.calls]


def _step_ratios(found: InLaw) -> list[Ratio]:
    """For each round step, that of its worst component."""
    worst = (
        max((Ratio(variance, _STEP_TOLERANCE) for variance in step), key=lambda ratio: ratio.excess)
        for step in found.steps
    )
    return [ratio for ratio in worst if ratio.variance.ratio < UNRELATED]


def variance_claims(found: InLaw) -> list[Measurement]:
    return _claim(
        "variance of a long call",
        _call_ratios(found),
        "A call of {steps} steps spreads the particles with {ratio:.3g} times the variance that "
        "it should, though a short call is right. Look for draws that are used again, steps that "
        "are miscounted, and whatever resets the state.",
    ) + _claim(
        "variance of a round step",
        _step_ratios(found),
        "Step {steps} and the next add {ratio:.2g} times the variance that two others do. Look "
        "at what the loop does at round numbers of steps.",
    )


def _claim(name: str, ratios: list[Ratio], meaning: str) -> list[Measurement]:
    """Of the first ratio that is wrong, or else of the nearest to that."""
    if not ratios:
        return []
    nearest = max(ratios, key=lambda ratio: ratio.excess)
    variance, tolerance = next((ratio for ratio in ratios if ratio.excess > 1), nearest)
    claim = Measurement(
        name,
        variance.estimate(comparisons=len(ratios)),
        sound=(1 - tolerance, 1 + tolerance),
        detail=f"divided by what it should be, at {variance.steps} steps",
        meaning=meaning.format(steps=variance.steps, ratio=variance.ratio),
    )
    return [claim]


def resolution_remarks(found: InLaw) -> list[str]:
    if not (ratios := _call_ratios(found)):
        return []
    short, long = ratios[0], ratios[-1]
    return [
        "Long calls were compared with short ones by their variance alone. A slip in it of under "
        f"{show_share(short.resolution)} would go unseen at {short.variance.steps} steps, and of "
        f"under {show_share(long.resolution)} at {long.variance.steps}."
    ]
