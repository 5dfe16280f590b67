"""A step is right at awkward inputs: odd steps and counts, special states, late times, shapes.

A scheme may refuse one by raising. It may not answer with NaN or with wrong numbers.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence, no_faults
from mvcheck.errors import InputError, SchemeError
from mvcheck.experiments.one_step.awkward_inputs import (
    at_odd_step,
    at_special_cloud,
    errors_of,
    special_clouds,
    with_leading_axes,
)
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.estimate import held_order, is_wrong
from mvcheck.experiments.one_step.probe import PARTS, Probe, Units
from mvcheck.experiments.setup import LATE_HORIZONS, Setup
from mvcheck.models.model import Model
from mvcheck.notation import listed, show_step

_STEPS = (0.01, 0.003, 0.0007, 1 / 30_000, 1.3e-6)  # in the power of ten nearest the model's time
_COUNTS = (1, 2, 3, 5, 7, 13)
_LATE = (0.11, 0.19, 0.31, 0.43, 0.59, 0.77, 0.97)  # of the last time, in no common period
_STIFFER = 30.0  # coefficients that have grown more than this may be tamed at every step tried
_NEIGHBOURS = 4.0  # a sound error is within this factor of those at the nearest powers of two
_SLIP = 1e-3  # of the drift or the noise: less than this is not put down to the input
_MARGIN = 10.0  # times a change that has an innocent cause, and is measured from one sample


class _Answer(NamedTuple):
    is_wrong: bool
    meaning: str = ""  # if it is, as it goes on from "With this input, ..."


_RIGHT = _Answer(is_wrong=False)


def measure(setup: Setup) -> Evidence:
    answers = setup.simulator.call(_answers, last_start(setup))
    wrong = [f"With {name}, {a.meaning}" for name, a in answers.items() if a and a.is_wrong]
    claim = no_faults(
        "awkward inputs with a wrong answer",
        len(wrong),
        meaning=wrong[0] if wrong else "",
        detail=f"of {len(answers)}: steps such as 0.01, M such as 1 and 13, a particle at 0, "
        "equal particles, one on the ball's edge, and other leading axes",
    )
    refused = [name for name, answer in answers.items() if answer is None]
    notes = (
        [f"Not covered, since the scheme raises an error: {listed(refused)}."] if refused else []
    )
    return Evidence([claim], notes=notes, remarks=_time_remarks(setup))


def last_start(setup: Setup) -> float:
    """The latest time at which a step starts; 0 if the time does not matter or cannot be given."""
    if setup.model.definition.is_autonomous or not setup.scheme.starts_at_any_time:
        return 0.0
    return setup.given_horizon or LATE_HORIZONS * setup.horizon


def _time_remarks(setup: Setup) -> list[str]:
    if setup.model.definition.is_autonomous or setup.given_horizon:
        return []
    later = "Only `own-run` goes further, in one long call, since the solver takes no `t0`."
    if until := last_start(setup):
        later = f"Single steps were tried up to t = {until:g}."
    return [
        f"The coefficients depend on time, and the runs end at t = {setup.horizon:g}. {later} "
        "Use --horizon for longer runs."
    ]


def _answers(model: Model, scheme: Scheme, seed: int, until: float) -> dict[str, _Answer | None]:
    """For each input by name; None if the scheme refuses it."""
    probe = Probe(model, scheme, seed, 1.0)
    inputs = list(_inputs(probe, until)) if probe.is_defined else []
    return {name: _answer(ask) for name, ask in inputs}


def _answer(ask: Callable[[], _Answer]) -> _Answer | None:
    try:
        return ask()
    except Overflow as overflow:
        return _Answer(True, f"t{str(overflow)[1:]}")
    except (SchemeError, InputError):
        return None


def _inputs(probe: Probe, until: float) -> Iterator[tuple[str, Callable[[], _Answer]]]:
    model, scales = probe.model, probe.scales
    for step in _STEPS:
        dt = float(f"{step * 10.0 ** math.floor(math.log10(2 * scales.time)):.6g}")
        yield f"dt = {show_step(dt)}", partial(_odd_step, probe, dt)
    for count in sorted({*_COUNTS, min(model.dimension, _COUNTS[-1])}):
        if count > 1 or not model.definition.leaves_self_out:
            yield f"M = {count}", partial(_few_particles, probe, count)
    for share in _LATE if until else ():
        time = float(f"{share * until:.3g}")
        yield f"a start at t = {time:g}", partial(_late_time, probe, time)
    dt = scales.time / 256
    for name, cloud in special_clouds(probe, dt).items():
        yield name, partial(_special_cloud, probe, cloud, dt)
    if not probe.scheme.runs_own_loop:
        yield "an array with no leading axis", partial(_leading_axes, probe, (), dt)
        yield "an array with two leading axes", partial(_leading_axes, probe, (2, 1), dt)


def _odd_step(probe: Probe, dt: float) -> _Answer:
    """The error of a sound step changes gently with dt."""
    if (found := at_odd_step(probe, dt)) is None:
        return _RIGHT
    units, below = np.array(probe.units), found.power_below
    floors = np.array([probe.slack / dt + DEVIATIONS * found.sampling_error, probe.slack / dt**0.5])
    is_off = found.errors > _NEIGHBOURS * found.nearby_errors + _SLIP * units + floors
    k = int(is_off.argmax())
    return _Answer(
        bool(is_off.any()),
        f"the {PARTS[k]} of one step is off by {found.errors[k] / units[k]:.2g} of its size, "
        f"though by only {found.nearby_errors[k] / units[k]:.1g} with dt = {show_step(below)} and "
        f"{show_step(2 * below)}. Look for where dt is rounded, or taken for a power of two.",
    )


def misses_the_equation(probe: Probe) -> bool:
    """The error must vanish. How fast is for the usual probes to say."""
    return probe.is_defined and is_wrong(probe, min(held_order(probe.scheme), 0.25))


def _may_have_slipped(probe: Probe, units: Units) -> bool:
    """By enough of these units to be put down to the input."""
    if not probe.scheme.claims.strong_order:
        return True
    return bool((errors_of(probe, probe.read(probe.fine_step())) > _SLIP * np.array(units)).any())


def _late_time(probe: Probe, time: float) -> _Answer:
    late = Probe(probe.model, probe.scheme, probe.seed, probe.size, time=time)
    if not (np.divide(late.units, probe.units) < _STIFFER).all():
        return _RIGHT
    # A frequency that is typed to eight digits has a larger error by then.
    return _Answer(
        _may_have_slipped(late, late.units) and misses_the_equation(late),
        f"one step does not solve the equation, though it does at t = {probe.model.time:.2g}. "
        "Look for a wrong period, or a table that ends. If the equation holds only up to some "
        "time, give that with --horizon.",
    )


def _few_particles(probe: Probe, count: int) -> _Answer:
    few = Probe(probe.model, probe.scheme, probe.seed, probe.size, count)
    # Few particles have a singular covariance, whose root magnifies the least jitter.
    return _Answer(
        misses_the_equation(few) and _may_have_slipped(few, probe.units),
        f"one step does not solve the equation, though it does with M = {probe.x.shape[1]}. "
        "If the scheme cannot take this number of particles, have it raise an error.",
    )


def _special_cloud(probe: Probe, x: Array, dt: float) -> _Answer:
    """The step from x must lie near those from either side of it, or between them."""
    if (jump := at_special_cloud(probe, x, dt)) is None:
        return _RIGHT
    innocent = jump.between_sides + _MARGIN * (jump.of_euler + jump.scatter)
    negligible = _SLIP * max(probe.units.drift * dt, jump.move) + probe.slack
    return _Answer(
        jump.gap > innocent + negligible,
        f"the step's result jumps by {jump.gap:.2g} of the law's size, against a cloud that "
        "differs only in the twelfth digit. The equation has no such jump.",
    )


def _leading_axes(probe: Probe, leading: tuple[int, ...], dt: float) -> _Answer:
    """A randomised scheme may draw otherwise for another shape, but must change no more."""
    change, scatter = with_leading_axes(probe, leading, dt)
    cloud = probe.x.shape[1:]
    return _Answer(
        change > _MARGIN * scatter + _SLIP * probe.units.drift * dt + probe.slack,
        f"as for x of shape {(*leading, *cloud)}, the result is not the one for the shape "
        f"{(math.prod(leading), *cloud)}. Count axes from the end: the particles are on axis -2.",
    )
