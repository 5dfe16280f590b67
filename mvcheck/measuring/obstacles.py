"""What can keep a scheme from getting a limit or a plan: an explosion, or another `Obstacle`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

from mvcheck.engine.experiment import Sample


class Cause(Enum):
    """Each value is what the user is told, with places for the obstacle's numbers."""

    INCONSISTENT = "It fails `consistency`. {diagnosis}"
    CONSISTENCY_OPEN = "It is not shown that it solves the equation. {reason}"
    EXPLODES = (
        "{story} So the quantity has no mean to trust. Use a scheme that is truncated, tamed or "
        "implicit, or give finer --steps."
    )
    TOO_FEW_STABLE_STEPS = "It explodes at too many of the steps."
    SMALL_SYSTEM_EXPLODES = (
        "With dt = {dt}, a small system overflows or its quantity is not finite."
    )
    CONSTANT = (
        "The mean of the quantity is {value:g} in every system, so values that are too rare to "
        "have been drawn cannot be bounded. Give more --replicates, or a quantity that varies "
        "where the particles are."
    )
    HEAVY_TAILS = (
        "The mean of the quantity hangs on one of {systems} systems, so its tails are too heavy "
        "for an interval. Give a quantity with lighter tails, or more --replicates."
    )
    ANOTHER_LIMIT = (
        "As dt falls, its mean of the quantity tends to {own:.4g} and the reference's to "
        "{reference:.4g}, which differ by {gap:.2g} ± {reach:.1g}. Run `mvcheck verify` on it, or "
        "give finer --steps."
    )
    NOT_STATIONARY = "The quantity is still moving at t = {time:g}."
    NO_LIMIT_IN_DT = (
        "The mean of the quantity still moves by {change:.2g} when dt is halved to {dt}, and no "
        "less than before. Give finer --steps."
    )
    NO_LIMIT_IN_M = (
        "The mean of the quantity still moves by {change:.2g} when M is doubled to {particles}, "
        "and no less than before. Give more --particles."
    )
    TOO_COARSE = (
        "At dt = {dt} the mean of the quantity is too far from its limit to be extrapolated. Give "
        "finer --steps."
    )
    NO_PLAN = (
        "No step and no M is seen to bring the bias under the tolerance. Give a larger one, or "
        "finer --steps and more --replicates."
    )


@dataclass(frozen=True)
class Obstacle:
    cause: Cause
    values: Mapping[str, object] = field(default_factory=dict)

    @property
    def sentence(self) -> str:
        return self.cause.value.format(**self.values)


@dataclass(frozen=True)
class Explosion:
    dt: float
    story: str  # a sentence
    overflows: bool = False  # at this step or a longer one; otherwise it only runs far out


def finest_overflow(sample: Sample) -> Explosion | None:
    return finest(
        Explosion(run.dt, f"It overflows or gives NaN {blowup.story}.", overflows=True)
        for run, blowup in sample.overflows.items()
        if run.method == "scheme"
    )


def finest(explosions: Iterable[Explosion | None]) -> Explosion | None:
    seen = sorted(filter(None, explosions), key=lambda explosion: explosion.dt)
    return replace(seen[0], overflows=any(e.overflows for e in seen)) if seen else None
