"""The time at which a scheme takes coefficients that depend on it."""

from dataclasses import replace

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.local_error.drift_diagnosis import UNEXPLAINED
from mvcheck.checks.local_error.probe import Probe, Reading
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.equations.rewriting import at_time
from mvcheck.models.model import Model, model_of

_ZOOMS, _POINTS = 5, 65


def wrong_time(probe: Probe, reading: Reading) -> str | None:
    """Whether the step is right, but for another time than its own."""
    if probe.model.definition.is_autonomous:
        return None

    def misfit(time: float) -> float:
        model = probe.model.at(time)
        if worse == "drift":
            left = reading.drift - model.drift(probe.x)
        else:
            left = reading.noise - model.noise(probe.x, probe.nodes)
        return float(np.nan_to_num(probe.rms(left) / error, nan=np.inf))

    drift_error = probe.rms(reading.drift - probe.f)
    noise_error = probe.rms(reading.noise - probe.noise)
    worse, error = "drift", drift_error
    if noise_error / probe.units.noise > drift_error / probe.units.drift:
        worse, error = "noise", noise_error
    if not error:
        return None
    start, best = probe.model.time, 0.0
    if misfit(best) > UNEXPLAINED:
        best, reach = start, 2 * max(probe.scales.time, 1.0)
        for _ in range(_ZOOMS):
            best = min(best + np.linspace(-reach, reach, _POINTS), key=misfit)
            reach /= 16
    if misfit(best) > UNEXPLAINED:
        return None
    return (
        f"The stage time is wrong: a step that starts at t = {start:.4g} takes the coefficients at "
        f"t = {best:.4g}, however small it is. "
        + (
            "The clock stands still, or starts afresh."
            if best == 0
            else "A stage lies at t + c dt."
        )
    )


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
