"""Whether a step is right, but by a clock that is stopped, shifted, or fast or slow."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mvcheck.experiments.one_step.limits import Limit, are_clearly_wrong

_POINTS, _HALVINGS = 65, 28
_FITTED = 3  # limits, since a periodic coefficient has one value at many times
_FASTEST = 4.0  # pace of a clock


def wrong_time(limits: Sequence[Limit]) -> str | None:
    """The candidates take the coefficients at the time shift + pace t."""
    wrong = [limit for limit in limits if not limit.agrees_with(limit.stated)]
    if not are_clearly_wrong(wrong):
        return None
    probe = wrong[0].probe
    if probe.model.definition.is_autonomous or not probe.scheme.starts_at_any_time:
        return None

    def misfit(shift: float, pace: float, at: Sequence[Limit]) -> float:
        values = (m.of(m.probe.model, shift + pace * m.probe.model.time) for m in at)
        return max(float(m.misfits(value).max()) for m, value in zip(at, values, strict=True))

    def clocks() -> Iterator[tuple[float, float]]:
        yield 0.0, 0.0
        reach = 2 * max(probe.scales.time, 1.0)
        yield _least(lambda shift: misfit(shift, 1.0, wrong[:_FITTED]), reach), 1.0
        yield 0.0, _least(lambda pace: misfit(0.0, pace, wrong[:_FITTED]), _FASTEST)

    for shift, pace in clocks():
        if misfit(shift, pace, limits) <= 1:
            start = probe.model.time
            advice = "A stage lies at t + c dt."
            if pace == 0:
                advice = "The clock stands still, or starts afresh."
            return (
                f"The stage time is wrong: a step that starts at t = {start:.4g} takes the "
                f"coefficients at t = {shift + pace * start:.4g}, however small it is. {advice}"
            )
    return None


def _least(function: Callable[[float], float], reach: float) -> float:
    """Where it is least, within `reach` of 0: on a fine grid, and then on ever closer ones."""
    best = min(np.linspace(-reach, reach, _POINTS), key=function)
    width = 2 * reach / (_POINTS - 1)
    for _ in range(_HALVINGS):
        width /= 2
        best = min((best, best - width, best + width), key=function)
    return float(best)
