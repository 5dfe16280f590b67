"""What a run costs: in work, by which plans are compared, and in seconds, which are measured."""

import time
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.engine.coupling import batch_size
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.summaries import extremes
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model

_SYSTEM, _SOLVERS_SYSTEM = 4, 256  # particles that take as long as a step of an empty system
_PAIRS = 64  # pairs that take as long as a particle, in code that sums over them
_QUADRATIC = 2.5  # if a particle costs so much more at 4 times M, the code sums over pairs
_WIDEST_TIMED = 2**16
_ENOUGH_SECONDS, _REPEATS = 0.03, 3


@dataclass(frozen=True)
class Cost:
    setup: Setup
    dt: float  # a step that is known to be safe
    sums_over_pairs: bool
    widest: int  # the largest M that is timed

    def work(self, particles: int) -> float:
        """Of one step of one system, in particles. It does not hang on the clock's last digits."""
        empty = _SOLVERS_SYSTEM if self.setup.scheme.runs_own_loop else _SYSTEM
        return empty + particles + (particles**2 / _PAIRS if self.sums_over_pairs else 0)

    def seconds(self, particles: int, systems: int, steps: int) -> float:
        timed = min(particles, self.widest)
        each = self.setup.simulator.call(_seconds_a_step, timed, self.dt)
        return each * self.work(particles) / self.work(timed) * systems * steps


def measure_cost(setup: Setup, dt: float, widest: int) -> Cost:
    """`widest` is the largest M that the code has been run with."""
    few = max(widest // 4, 2)
    small, large = (setup.simulator.call(_seconds_a_step, m, dt) / m for m in (few, widest))
    sums_over_pairs = large > _QUADRATIC * small
    return Cost(setup, dt, sums_over_pairs, widest if sums_over_pairs else _WIDEST_TIMED)


def _seconds_a_step(model: Model, scheme: Scheme, seed: int, particles: int, dt: float) -> float:
    """Of one system, with the drawing of its noise, on one core."""
    systems = range(min(batch_size(particles), 64))

    def seconds(steps: int) -> float:
        experiment = Experiment("timing", particles, (Run(dt),), (steps * dt,), extremes)
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            experiment.run(model, scheme, seed, systems)
        return time.perf_counter() - began

    steps = 2
    while steps < 1024 and seconds(steps) < _ENOUGH_SECONDS:
        steps *= 4
    return min(seconds(steps) for _ in range(_REPEATS)) / (steps * len(systems))
