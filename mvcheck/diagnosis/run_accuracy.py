"""Which step would do, for a run whose own is too large."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.checks.saved_run.accuracy import Bias
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.experiments.saved_run.bias import errors_of_the_method, settled_outline
from mvcheck.notation import show_share

_FINER = 4  # each step that is tried, than the one before
_MOST_STEPS, _PARTICLES = 6000, 128  # of a run that is tried
_AIM = 0.8  # of the allowed error
_LEAST_ORDER, _USUAL_ORDER = 0.25, 1.0  # at which the error falls beyond the steps that were tried


def explain(failure: Failure) -> Explanation:
    step, advice = _step_that_would_do(failure.findings)
    sentence = f"{failure.claims[0].meaning} {advice}"
    return Explanation([sentence], step_that_would_do=step, stands_alone=True)


def _step_that_would_do(bias: Bias) -> tuple[float, str]:
    """A method that can be run is tried at smaller steps, as long as that is cheap."""
    trial, error, aim = bias.trial, bias.size, _AIM * bias.allowed
    order, dt, particles = _USUAL_ORDER, trial.dt, min(trial.particles, _PARTICLES)
    while trial.claims_method and trial.times[-1] / dt * _FINER <= _MOST_STEPS:
        dt /= _FINER
        outline = settled_outline(replace(trial, dt=dt, particles=particles), bias.allowed)
        before, error = error, float(np.abs(errors_of_the_method(outline).value).max())
        if error <= aim:
            return dt, f"A step of {dt:.3g} would do: there it is off by {show_share(error)}."
        order = float(np.clip(math.log(before / error, _FINER), _LEAST_ORDER, _USUAL_ORDER))
    step = _rounded_down(dt * (aim / error) ** (1 / order))
    return step, f"A step of {step:g} would do, if the method's order is {order:.2g}."


def _rounded_down(step: float) -> float:
    unit = 10.0 ** math.floor(math.log10(step))
    return float(f"{math.floor(step / unit) * unit:.1g}")
