"""The step is small enough: the run's mean and standard deviation are within `max_error`.

This is the method's bias at the user's own step, and not the run's sampling error.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.bias import (
    LAST,
    LATER_HALF,
    MOMENTS,
    MOST_WORK,
    Errors,
    errors_of_the_method,
    errors_of_the_run,
    settled_outline,
)
from mvcheck.checks.saved_run.law import TIMES_EULERS
from mvcheck.checks.saved_run.reference import (
    Outline,
    Trial,
    coordinate_names,
    outline_of,
    reference_outline,
)
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.experiments.effort import NotApplicable
from mvcheck.misses import explaining
from mvcheck.notation import show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_ENLARGED = 4
_FINER = 4  # each step that is tried in the search for one that would do
_MOST_STEPS_TRIED, _PARTICLES_TRIED = 6000, 128
_MARGIN = 0.8  # of the allowed error, at which a step that is not tried aims
_ORDERS = (0.25, 1.0)  # between which the error is taken to fall beyond the steps that were tried
_RARE = (
    "The run errs more than its step explains: {}. If the code is right, such a run is rare, or "
    "the law has heavy tails. Look for particles that explode, and run it again with another seed."
)


class Finding(NamedTuple):
    errors: Errors  # by which the run is judged
    doubt: str = ""
    if_open: str = ""


def measure(setup: RunSetup) -> Evidence:
    if setup.run.steps[-1] == 0:
        raise NotApplicable("There is no record after the start.")
    trial, allowed = reference_outline(setup).trial, setup.max_error
    judge = _of_a_claimed_method if setup.claims_method else _of_an_unknown_method
    return _with_enough_systems(trial, allowed, partial(judge, setup))


def of_a_method(trial: Trial, allowed: float) -> Evidence:
    """For a method that can be run, which is the trial's."""
    return _with_enough_systems(trial, allowed, _by_running_it)


def _by_running_it(outline: Outline) -> Finding:
    return Finding(errors_of_the_method(outline), if_open="Take a smaller step, or allow more.")


def _of_a_claimed_method(setup: RunSetup, outline: Outline) -> Finding:
    """The method's error speaks for the run, unless the run's own numbers belie it."""
    own, finding = errors_of_the_run(setup, outline), _by_running_it(outline)
    if finding.errors.most.max() <= setup.max_error < own.likely.max():
        return Finding(own, doubt=_RARE.format(_described(outline.trial, own, setup.max_error)))
    return finding


def _of_an_unknown_method(setup: RunSetup, outline: Outline) -> Finding:
    allowed = setup.max_error
    own, eulers = errors_of_the_run(setup, outline), errors_of_the_method(outline)

    # 1. Euler's method is accurate at this step, and the run is not seen to err more.
    if eulers.most.max() <= allowed and own.likely.max() <= eulers.most.max():
        return Finding(eulers)

    # 2. Its own numbers show that it is accurate. One record is too few to ask that of the last.
    if own.most[LATER_HALF].max() <= allowed and own.likely.max() <= allowed:
        later_half = [LATER_HALF, LATER_HALF]
        return Finding(Errors(own.value[later_half], own.least[later_half], own.most[later_half]))

    # 3. No sound method errs so much at this step, so the step is not shown to be the cause.
    if TIMES_EULERS * eulers.most.max() <= allowed:
        return Finding(own, doubt=_RARE.format(_described(outline.trial, own, allowed)))

    # 4. Its own numbers fail it, or leave it open.
    too_thin = (
        f"Euler's method is off by {show_share(np.abs(eulers.value).max())} there, and the run's "
        "own numbers are too few to decide. Take a smaller step or more particles, or name the "
        "method with --method."
    )
    return Finding(own, if_open=too_thin)


def _with_enough_systems(
    trial: Trial, allowed: float, judge: Callable[[Outline], Finding]
) -> Evidence:
    """The reference gets more systems if the first leave it open, and that is cheap."""
    outline = settled_outline(trial, allowed)
    finding = judge(outline)
    larger = replace(outline.trial, enlarged=_ENLARGED)
    if (
        finding.errors.least.max() <= allowed < finding.errors.most.max()
        and larger.work <= MOST_WORK
    ):
        finding = judge(outline_of(larger))
    return _evidence(trial, finding, allowed)


def error_claim(estimate: Estimate, allowed: float) -> Measurement:
    detail = "the largest, as a share of the law's standard deviation"
    name = "error of the mean or the standard deviation"
    return Measurement(name, estimate, most=allowed, detail=detail)


def _evidence(trial: Trial, finding: Finding, allowed: float) -> Evidence:
    errors, doubt, if_open = finding
    size = float(abs(errors.value[_worst(errors, allowed)]))
    least, most = float(errors.least.max()), float(errors.most.max())
    advice, would_do = "Take a smaller step.", None
    if least > allowed and not doubt:
        with explaining():
            would_do, advice = _step_that_would_do(trial, size, allowed)
    found = f"with dt = {trial.dt:g}, {_described(trial, errors, allowed)}"
    unsure = f"but it may be anywhere from {show_share(least)} to {show_share(most)}"
    bound = f"--max-error allows {show_share(allowed)}"
    claim = replace(
        error_claim(Estimate(size, lambda _: (least, most)), allowed),
        meaning=f"The step is too large: {found}, and {bound}. {advice}",
        if_open=f"The step may be too large: {found}, {unsure}, and {bound}. {if_open}",
        doubt=doubt,
    )
    return Evidence([claim], step_that_would_do=would_do)


def _worst(errors: Errors, allowed: float) -> tuple[int, ...]:
    """The place of the error that is surest to be too large, or else of the one that may be."""
    sizes = errors.least if errors.least.max() > allowed else errors.most
    return tuple(map(int, np.unravel_index(sizes.argmax(), sizes.shape)))


def _described(trial: Trial, errors: Errors, allowed: float) -> str:
    span, moment, k = place = _worst(errors, allowed)
    name, end = coordinate_names(trial.simulator.model)[k], trial.times[-1]
    when = (
        f"at t = {end:g}" if span == LAST else f"on average over the later half, up to t = {end:g}"
    )
    return (
        f"the {MOMENTS[moment]} of {name} is off by {show_share(abs(errors.value[place]))} of the "
        f"law's standard deviation {when}"
    )


def _step_that_would_do(trial: Trial, error: float, allowed: float) -> tuple[float, str]:
    """A method that can be run is tried at smaller steps, as long as that is cheap."""
    order, dt, particles = _ORDERS[1], trial.dt, min(trial.particles, _PARTICLES_TRIED)
    while trial.claims_method and trial.times[-1] / dt * _FINER <= _MOST_STEPS_TRIED:
        dt /= _FINER
        outline = settled_outline(replace(trial, dt=dt, particles=particles), allowed)
        before, error = error, float(np.abs(errors_of_the_method(outline).value).max())
        if error <= _MARGIN * allowed:
            return dt, f"A step of {dt:.3g} would do: there it is off by {show_share(error)}."
        order = float(np.clip(math.log(before / error, _FINER), *_ORDERS))
    step = _rounded_down(dt * (_MARGIN * allowed / error) ** (1 / order))
    return step, f"A step of {step:g} would do, if the method's order is {order:.2g}."


def _rounded_down(step: float) -> float:
    unit = 10.0 ** math.floor(math.log10(step))
    return float(f"{math.floor(step / unit) * unit:.1g}")


CHECK = Check(
    id="run-accuracy",
    title="The step is small enough",
    theorem="",
    statement="At the run's step, the bias of its mean and of its standard deviation is at most "
    "the allowed share of the law's standard deviation.",
    measure=measure,
)
