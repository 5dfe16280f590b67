"""The run's last law beside the reference's, for code whose noise cannot be fed."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.checks.own_run.accuracy import accuracy_in_law, with_accuracy
from mvcheck.checks.own_run.as_saved import as_saved_run
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.own_run.uncut import (
    require_finite,
    uncut_stepper,
    with_real_generators,
)
from mvcheck.checks.saved_run import law, pictures
from mvcheck.checks.saved_run.reference import reference_outline
from mvcheck.checks.saved_run.tails import tail_claim
from mvcheck.engine.coupling import CoupledRun, advance_together
from mvcheck.engine.noise import Streams
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import show_share
from mvcheck.stats.verdict import STRICT, Measurement, resolution

_ENOUGH_PARTICLES = 4000  # in all. A smaller run is repeated
_SYSTEMS_FOR_COMMON_NOISE = 400
_MOST_REPEATED = 2e7  # particle-steps, for the repeats that common noise asks for
_COARSE_STEPS = 256  # in which the reference covers a run that was only meant to be long


def law_evidence(setup: Setup, shape: Shape, is_given: bool) -> Evidence:
    """A run that the user has not given need not be large enough to show a gross slip."""
    last = setup.simulator.call(_last_states, shape, _systems(setup, shape) if is_given else 1)
    coarse = replace(shape, dt=shape.horizon / _COARSE_STEPS, steps=_COARSE_STEPS)
    run = as_saved_run(setup, shape if is_given else coarse, last)
    found = law.measure(run)
    claims = [_in_the_run(claim, shape, is_given) for claim in (*found.claims, tail_claim(run))]
    mean = next(claim for claim in found.claims if claim.name == "gap in the last mean")
    outline = reference_outline(run)
    remark = (
        f"The mean of the run of {shape} is off by {show_share(abs(mean.estimate.value))} of the "
        f"law's spread, and an error under {show_share(resolution(mean, STRICT))} could be chance "
        f"or a sound method's. {pictures.step_error_note(run, outline)}"
    )
    in_law = Evidence(claims, pictures.last_laws(run, outline), remarks=[remark])
    return with_accuracy(setup, in_law, lambda: accuracy_in_law(setup, shape, last))


def _in_the_run(claim: Measurement, shape: Shape, is_given: bool) -> Measurement:
    claim = replace(claim, meaning=f"{claim.meaning} That is with {shape}.")
    if is_given:
        advice = (
            "Its noise cannot be fed, and one last law is too little to judge this run by. Judge "
            "its whole path as a saved run, or have the solver take `dw`."
        )
        return replace(claim, if_open=advice)
    return replace(claim, least=None, most=None) if claim.sound else claim


def _systems(setup: Setup, shape: Shape) -> int:
    systems = math.ceil(_ENOUGH_PARTICLES / shape.particles)
    if not setup.model.definition.common_noise:
        return systems
    affordable = int(_MOST_REPEATED / (shape.particles * shape.steps))
    return max(systems, min(_SYSTEMS_FOR_COMMON_NOISE, affordable))


def _last_states(model: Model, scheme: Scheme, seed: int, shape: Shape, systems: int) -> Array:
    streams = Streams(seed, "own run", range(systems))
    start, rng = streams.initial(model, shape.particles), streams.for_scheme()
    if not scheme.draws_its_own_noise:
        stepper = uncut_stepper(model, scheme, start, shape, rng)
        path = streams.brownian(model, shape.particles, shape.dt)
        list(advance_together([CoupledRun(stepper)], path, [shape.steps]))
        require_finite(stepper.x, shape, stepper.overflow)
        return stepper.x
    states = [with_real_generators(model, scheme, start[:1], shape, rng)]
    # A seed at the top of the code would give each repeat the same noise, so theirs is ours.
    for x in start[1:, None]:
        normals = model.definition.normals(rng, (1, shape.steps, shape.particles))
        with np.errstate(all="ignore"):
            states.append(Caller(scheme, model, rng).advance(x, shape.dt, shape.dt**0.5 * normals))
    require_finite(last := np.concatenate(states), shape)
    return last
