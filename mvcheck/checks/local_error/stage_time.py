"""The time at which a scheme takes coefficients that depend on it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.local_error.causes import is_clearly_wrong
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.equations.rewriting import at_time
from mvcheck.experiments.one_step.limits import Limit
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model, model_of

_POINTS, _HALVINGS = 65, 28
_FITTED = 3  # limits, since a periodic coefficient has one value at many times
_FASTEST = 4.0  # pace of a clock


def wrong_time(limits: Sequence[Limit]) -> str | None:
    """Whether the step is right, but by a clock that is stopped, shifted, or fast or slow."""
    wrong = [limit for limit in limits if not limit.agrees_with(limit.stated)]
    if not is_clearly_wrong(wrong):
        return None
    probe = wrong[0].probe
    if probe.model.definition.is_autonomous or not probe.scheme.starts_at_any_time:
        return None

    def misfit(shift: float, pace: float, at: Sequence[Limit]) -> float:
        worst = 0.0
        for limit in at:
            x, model = limit.probe.x, limit.probe.model
            model = model.at(shift + pace * model.time)
            value = model.drift(x)[..., None] if limit.part == "drift" else model.diffusion(x)
            worst = max(worst, float(limit.misfits(value).max()))
        return worst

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


def stage_time(model: Model, scheme: Scheme, seed: int) -> float | None:
    """The mean c of the times t + c dt at which the drift is taken. None if it holds no time."""
    probe = Probe(model, scheme, seed, 1.0)
    time, dt = probe.model.time, model.analysis.scales.time / 1024
    change = probe.model.at(time + dt).drift(probe.x) - probe.f
    equation = model.definition.coefficients.equation
    if equation is None or probe.rms(change) < 1e-6 * probe.units.drift + 100 * probe.rounding / dt:
        return None
    frozen = InterpretedCoefficients(equation.mapped(lambda formula: at_time(formula, time)))
    still = model_of(replace(model.definition, coefficients=frozen), model.analysis)
    gain = probe.read(dt).drift - Probe(still, scheme, seed, 1.0).read(dt).drift
    return (
        float(np.vdot(gain, change) / np.vdot(change, change))
        - (probe.span - 1) / 2
        - probe.warm_up
    )
