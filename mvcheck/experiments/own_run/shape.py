"""The sizes of the runs: as the user gave them, or as far as the code's speed allows."""

import math
from dataclasses import dataclass, replace

from mvcheck.adapters.runs.times import whole_steps
from mvcheck.engine.cost import WIDE_STEP_SECONDS, WIDTHS, widths
from mvcheck.errors import InputError
from mvcheck.experiments.setup import LATE_HORIZONS, Setup
from mvcheck.experiments.sizes import Sizes
from mvcheck.notation import counted

# Each is a little beyond a round number, so that a last partial block shows.
_LENGTHS = (307, 1201, 5003, 20011)
_USUAL_STEPS, _USUAL_PARTICLES = _LENGTHS[1], 1000
_PARTICLES_OF_A_LONG_RUN = 101
_SECONDS_A_LONG_RUN = 2.5
_REFERENCE_STEPS = 5  # for each of the run's: one as coarse, and four finer
# A run to a late time takes so many horizons, in steps of at most this share of the model's time.
_LATE_STEP = 2.0**-7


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
        return Shape(setup.horizon / _USUAL_STEPS, particles, _USUAL_STEPS)
    if (steps := whole_steps(setup.horizon, given.dt)) == 0:
        raise InputError(
            f"The step {given.dt:g} is longer than the horizon {setup.horizon:g}. Give the time "
            "at which your run ends as --horizon."
        )
    return Shape(given.dt, particles, steps)


def typical_shape(setup: Setup) -> Shape:
    """It stands in for a run that was not given: ten units of time, at about 100 steps to each."""
    dt = 10.0 ** round(math.log10(setup.scales.time / 100))
    return Shape(dt, _USUAL_PARTICLES, round(10 * setup.scales.time / dt))


def long_shape(setup: Setup) -> Shape:
    steps = setup.given_sizes.longest or _affordable_steps(setup)
    return Shape(setup.horizon / steps, _PARTICLES_OF_A_LONG_RUN, steps)


def _most_steps(setup: Setup) -> int:
    """A step function with no memory cannot tell how many steps came before, so fewer will do."""
    return _LENGTHS[-1] if setup.scheme.remembers else _USUAL_STEPS


def _affordable_steps(setup: Setup) -> int:
    own = setup.simulator.cost().of_a_step(_PARTICLES_OF_A_LONG_RUN)
    reference = setup.simulator.reference.cost().of_a_step(_PARTICLES_OF_A_LONG_RUN)
    seconds = own + _REFERENCE_STEPS * reference
    fitting = [
        n for n in _LENGTHS if n <= _most_steps(setup) and n * seconds <= _SECONDS_A_LONG_RUN
    ]
    return max(fitting, default=_LENGTHS[0])


def late_shape(setup: Setup, long: Shape) -> Shape | None:
    """A solver that cannot be told the time reaches a late one only in one call."""
    dt = min(LATE_HORIZONS * long.dt, _LATE_STEP * setup.scales.time)
    is_needed = setup.restarts and not setup.given_horizon and dt > long.dt
    return replace(long, dt=dt) if is_needed else None


def widest(setup: Setup) -> tuple[int, str]:
    """The largest M that is quick enough, or 0; and the error that the next one gave, if any."""
    if setup.given_sizes.widest:
        return setup.given_sizes.widest, ""
    own = setup.simulator.cost(particles=WIDTHS[-1])
    reference = setup.simulator.reference.cost(particles=own.widest)
    taken = [m for m in widths(setup.model) if m <= own.widest]
    quick = [
        m for m in taken if own.of_particles(m) + reference.of_particles(m) <= WIDE_STEP_SECONDS
    ]
    particles = max(quick or taken[:1], default=0)
    return particles, own.refusal if particles == max(taken, default=0) else ""


def sizes_to_record(setup: Setup, long: Shape, particles: int, is_refused: bool) -> Sizes:
    """Those that the code's speed has limited."""
    return Sizes(
        longest=0 if long.steps == _most_steps(setup) else long.steps,
        widest=0 if particles == WIDTHS[-1] or is_refused else particles,
    )
