"""The sizes of the runs: as the user gave them, or as far as the code's speed allows."""

import math
from dataclasses import dataclass, replace

from mvcheck.adapters.loading import builtin
from mvcheck.adapters.runs.times import whole_steps
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.one_step.many_steps import LATE_HORIZONS, remembers
from mvcheck.engine.timing import time_steps
from mvcheck.errors import InputError, SchemeError
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import counted

# Each is a little beyond a round number, so that a last partial block shows.
WIDTHS = (131, 523, 2063, 8221, 32797, 131101)
_LENGTHS = (307, 1201, 5003, 20011)
_LONG_FOR_A_STEP = _LENGTHS[1]  # one that keeps nothing cannot tell how many came before it
_PARTICLES_OF_A_LONG_RUN, _USUAL_PARTICLES = 101, 1000
_MOST_ENTRIES = 1.2e6  # of g, in the wide run
_SECONDS_A_WIDE_STEP, _SECONDS_A_LONG_RUN = 0.05, 2.5
_REFERENCE_STEPS = 5  # for each of the run's: one as coarse, and four finer
_LATE_STEP = 2.0**-7  # of the model's time: the longest step of a run to a late time
_TIMED_STEPS, _REPEATS = 16, 3


@dataclass(frozen=True)
class Shape:
    dt: float
    particles: int
    steps: int

    @property
    def horizon(self) -> float:
        return self.dt * self.steps

    def finer(self, factor: int) -> "Shape":
        return Shape(self.dt / factor, self.particles, self.steps * factor)

    def coarser(self, factor: int) -> "Shape":
        return Shape(self.dt * factor, self.particles, self.steps // factor)

    def __str__(self) -> str:
        return (
            f"{counted(self.particles, 'particle')} and {counted(self.steps, 'step')} of "
            f"{self.dt:.3g}"
        )


def given_shape(setup: Setup) -> Shape:
    """What the user left open is filled in."""
    given = setup.given_run
    particles = given.particles or setup.sizes.particles(_USUAL_PARTICLES)
    if given.dt is None:
        return Shape(setup.horizon / _LONG_FOR_A_STEP, particles, _LONG_FOR_A_STEP)
    if (steps := whole_steps(setup.horizon, given.dt)) == 0:
        raise InputError(
            f"The step {given.dt:g} is longer than the horizon {setup.horizon:g}. Give the time "
            "at which your run ends as --horizon."
        )
    return Shape(given.dt, particles, steps)


def long_shape(setup: Setup) -> Shape:
    steps = setup.given_sizes.longest or setup.simulator.pilot(_longest)
    return Shape(setup.horizon / steps, _PARTICLES_OF_A_LONG_RUN, steps)


def late_shape(setup: Setup, long: Shape) -> Shape | None:
    """A solver that cannot be told the time reaches a late one only in one call."""
    is_tried_late = setup.model.definition.is_autonomous or setup.scheme.starts_at_any_time
    dt = min(LATE_HORIZONS * long.dt, _LATE_STEP * setup.scales.time)
    return None if is_tried_late or setup.given_horizon or dt <= long.dt else replace(long, dt=dt)


def is_usual_length(scheme: Scheme, steps: int) -> bool:
    return steps == (_LENGTHS[-1] if remembers(scheme) else _LONG_FOR_A_STEP)


def _longest(model: Model, scheme: Scheme, _: int) -> int:
    own, reference = (
        _seconds(model, method, _PARTICLES_OF_A_LONG_RUN, _TIMED_STEPS) / _TIMED_STEPS
        for method in (scheme, builtin("tem"))
    )
    most = _SECONDS_A_LONG_RUN / (own + _REFERENCE_STEPS * reference)
    if not remembers(scheme):
        most = min(most, _LONG_FOR_A_STEP)
    return max((steps for steps in _LENGTHS if steps <= most), default=_LENGTHS[0])


def widest(model: Model, scheme: Scheme, _: int) -> tuple[int, str]:
    """The largest M that is quick enough, and the error that a larger one gave, if any.

    Each is tried only if the one before was quick, so a double sum never gets far.
    """
    entries = model.dimension * model.noise_dimension
    reached, overhead = 0, math.inf
    for particles in WIDTHS:
        if reached and particles * entries > _MOST_ENTRIES:
            break
        try:
            seconds = sum(_seconds(model, s, particles, 1) for s in (scheme, builtin("tem")))
        except SchemeError as error:
            return reached, str(error)
        overhead = min(overhead, seconds)
        if seconds - overhead > _SECONDS_A_WIDE_STEP:
            break
        reached = particles
        if 4 * (seconds - overhead) > _SECONDS_A_WIDE_STEP:
            break
    return reached, ""


def _seconds(model: Model, scheme: Scheme, particles: int, steps: int) -> float:
    return min(time_steps(model, scheme, 1, particles, steps) for _ in range(_REPEATS))
