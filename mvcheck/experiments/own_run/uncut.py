"""Runs that are made in one call, as their user makes them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mvcheck.adapters.calling import Caller, Overflow, overflowed
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.arrays import Array
from mvcheck.engine.coupling import CoupledRun, advance_together
from mvcheck.engine.noise import Streams
from mvcheck.engine.stepping import Stepper
from mvcheck.experiments.own_run.shape import Shape
from mvcheck.models.model import Model
from mvcheck.workers.memory import available_memory

# That feeding a solver, and the solver itself, may hold at once. A driver in another language has
# copies of its own, and keeps a mark for each number that is drawn singly.
_COPIES_OF_THE_NOISE, _COPIES_IN_ANOTHER_LANGUAGE = 6, 12


class _UncutStepper(Stepper):
    """It keeps a solver's increments until it has them all."""

    def __init__(self, steps: int, *given: Any, **named: Any) -> None:
        super().__init__(*given, **named)
        systems, particles, _ = self.x.shape
        self._increments = np.empty((systems, steps, particles * self._model.noise_dimension))
        self._filled = 0

    def advance(self, increments: Array) -> None:
        first, self._filled = self._filled, self._filled + increments.shape[1]
        self._increments[:, first : self._filled] = increments
        if self._filled == self._increments.shape[1]:
            self.x = self._call.advance(self.x, self.dt, self._by_particle(self._increments))


def uncut_stepper(
    model: Model, scheme: Scheme, x: Array, shape: Shape, rng: np.random.Generator
) -> Stepper:
    if scheme.runs_own_loop:
        return _UncutStepper(shape.steps, scheme, model, x.copy(), shape.dt, rng, watch=True)
    return Stepper(scheme, model, x.copy(), shape.dt, rng, watch=True)


def noise_bytes(model: Model, shape: Shape) -> int:
    return 8 * shape.steps * shape.particles * model.noise_dimension


def can_be_fed(model: Model, scheme: Scheme, shape: Shape) -> bool:
    """A solver takes all its increments at once, and they must fit in memory."""
    is_foreign = scheme.draws_its_own_noise and not scheme.is_python
    copies = _COPIES_IN_ANOTHER_LANGUAGE if is_foreign else _COPIES_OF_THE_NOISE
    return not scheme.runs_own_loop or copies * noise_bytes(model, shape) < available_memory()


def _with_real_generators(
    model: Model, scheme: Scheme, x: Array, shape: Shape, rng: np.random.Generator
) -> Array:
    """The last states of a solver that `draws_its_own_noise`, with nothing replaced."""
    assert isinstance(scheme.step, Solver)
    real = replace(scheme, step=Solver(scheme.step.program.unreplaced()))
    # It reads nothing of these but their shape, so they need no memory.
    unused = np.broadcast_to(0.0, (len(x), shape.steps, shape.particles, model.noise_dimension))
    return Caller(real, model, rng, as_given=True).advance(x, shape.dt, unused)


def require_finite(last: Array, shape: Shape, story: str | None = None) -> None:
    if overflowed(last):
        how = f": {story}" if story else ""
        raise Overflow(f"The run of {shape} overflows or gives NaN{how}.")


def _with_our_noise(
    model: Model, call: Caller, x: Array, shape: Shape, rng: np.random.Generator
) -> Array:
    normals = model.definition.normals(rng, (len(x), shape.steps, shape.particles))
    return call.advance(x, shape.dt, math.sqrt(shape.dt) * normals)


def last_states(model: Model, scheme: Scheme, seed: int, shape: Shape, systems: int) -> Array:
    """Of runs from the initial law. The first has the code's real generators, if it has any."""
    streams = Streams(seed, "own run", range(systems))
    start, rng = streams.initial(model, shape.particles), streams.for_scheme()
    if not scheme.draws_its_own_noise:
        stepper = uncut_stepper(model, scheme, start, shape, rng)
        path = streams.brownian(model, shape.particles, shape.dt)
        list(advance_together([CoupledRun(stepper)], path, [shape.steps]))
        require_finite(stepper.x, shape, stepper.overflow)
        return stepper.x
    states = [_with_real_generators(model, scheme, start[:1], shape, rng)]
    # A seed at the top of the code would give each repeat the same noise, so theirs is ours.
    for x in start[1:, None]:
        states.append(_with_our_noise(model, Caller(scheme, model, rng), x, shape, rng))
    last = np.concatenate(states)
    require_finite(last, shape)
    return last


def first_and_last_states(
    model: Model, scheme: Scheme, seed: int, shape: Shape, systems: int, real_generators: bool
) -> tuple[Array, Array]:
    """The first half of the particles starts below the second, so no part stands for the whole."""
    rng = np.random.default_rng([seed, shape.particles, shape.steps])
    places = rng.uniform(-1, 0.25, (shape.particles, model.dimension))
    places[shape.particles // 2 :] += 1.25
    start = np.tile(model.analysis.scales.place(places), (systems, 1, 1))
    if not (real_generators and scheme.draws_its_own_noise):
        call = Caller(scheme, model, rng, as_given=True)
        return start, _with_our_noise(model, call, start, shape, rng)
    last = _with_real_generators(model, scheme, start.copy(), shape, rng)
    if (last == last[0]).all():  # a seed at the top of the code, which is no fault
        return start[:1], last[:1]
    return start, last
