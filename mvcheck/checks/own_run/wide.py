"""A short run of many particles, with the code's real generators, judged as a saved run."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.adapters.calling import Caller, overflowed
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.one_step.replication import replication_claim
from mvcheck.checks.own_run.as_saved import as_saved_run
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.own_run.uncut import require_finite, with_real_generators
from mvcheck.checks.saved_run import drift, independence, noise
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import STRICT, Measurement, fails

_SPANS = (2.0**-6, 2.0**-12, 2.0**-18)  # of the model's time: each is read as one increment
_STEPS, _NARROW = 32, 256
_ANY_SIGN = 1e-3  # the level at which narrow systems count as showing the same miss
_SLACK = 0.05  # of the drift and the noise, for a method of order 1/2 or one that starts slowly
_ENOUGH_PARTICLES, _MOST_SYSTEMS = 4096, 256  # a run of the user's size is repeated up to these
_FEWEST_TO_REPEAT = 45  # particles, for a cloud in which each stands three times
_AFTER_REPEATING = 32797  # particles are enough, for code that this cloud has tested exactly
_ONE_STEP = 2.0**-14  # of the model's time: such a step is all noise, and far above rounding
_LIKE_ONE_DRAW = 0.5  # of the variance that steps have if they all share one draw


def wide_claims(setup: Setup, particles: int, is_given: bool) -> list[Measurement]:
    claims = replication_claim(setup, particles) if particles >= _FEWEST_TO_REPEAT else []
    if claims and not is_given and not setup.scheme.draws_its_own_noise:
        particles = min(particles, _AFTER_REPEATING)
    systems = min(math.ceil(_ENOUGH_PARTICLES / particles), _MOST_SYSTEMS) if is_given else 1
    claims += _claims_at_a_fine_step(setup, particles, systems)
    if setup.scheme.draws_its_own_noise and setup.scheme.declares_paths:
        claims += _normality_claim(setup, particles, systems)
    return claims


def _claims_at_a_fine_step(setup: Setup, particles: int, systems: int) -> list[Measurement]:
    """A miss may be the method's own error. It counts once that is ruled out."""
    for span in _SPANS:
        shape = Shape(span * setup.scales.time / _STEPS, particles, _STEPS)
        start, last = setup.simulator.call(_two_records, shape, systems, True)
        if overflowed(last) and setup.scales.bounds.bounded.any():
            continue  # of so many particles, one may step through a wall
        require_finite(last, shape)
        claims = _increment_claims(setup, as_saved_run(setup, shape, last, start, _SLACK), shape)
        if not any(fails(claim, STRICT) for claim in claims) or span == _SPANS[-1]:
            return claims
        if _is_right_when_narrow(setup, shape, systems):
            return claims
    return []


def _is_right_when_narrow(setup: Setup, shape: Shape, systems: int) -> bool:
    """With as many particles in small systems, and our generators, as in the other checks."""
    narrow = replace(shape, particles=min(shape.particles, _NARROW))
    systems = systems * shape.particles // narrow.particles
    start, last = setup.simulator.call(_two_records, narrow, systems, False)
    if overflowed(last):
        return False
    claims = _increment_claims(setup, as_saved_run(setup, narrow, last, start), narrow)
    return not any(fails(claim, _ANY_SIGN) for claim in claims)


def _increment_claims(setup: Setup, run: RunSetup, shape: Shape) -> list[Measurement]:
    """One for each of the three checks. A dependent noise disturbs the others, and so is first."""
    where = f"In a run of {shape}"
    if setup.scheme.draws_its_own_noise:
        where += ", with its own generators and nothing replaced"
    claims = []
    for check in (independence, noise, drift):
        try:
            found = check.measure(run)
        except NotApplicable:
            continue
        if found.claims:
            claim = _worst(found.claims)
            cause = next(iter(found.diagnosis), claim.meaning) or "It is not the equation's."
            of_one_draw = run.reading.evenness.level.max() / shape.steps
            if check is noise and _LIKE_ONE_DRAW < of_one_draw < 1 / _LIKE_ONE_DRAW:
                cause += " Steps that share their noise, as from a seed in the loop, would do this."
            meaning = f"{where}: {cause[0].lower()}{cause[1:]}"
            name = f"wide run: {claim.name}"
            claims.append(replace(claim, name=name, meaning=meaning))
    return claims


def _worst(claims: list[Measurement]) -> Measurement:
    """The first that fails, or else the first, with an interval that allows for the choice."""
    allowing = [
        replace(claim, least=None, most=None) if claim.sound else claim
        for claim in (_one_of(claim, len(claims)) for claim in claims)
    ]
    for level in (STRICT, _ANY_SIGN):
        for claim in allowing:
            if fails(claim, level):
                return claim
    return allowing[0]


def _one_of(claim: Measurement, among: int) -> Measurement:
    found = claim.estimate
    return replace(claim, estimate=Estimate(found.value, lambda a: found.bounds(a / among)))


def _normality_claim(setup: Setup, particles: int, systems: int) -> list[Measurement]:
    shape = Shape(_ONE_STEP * setup.scales.time, particles, 1)
    start, last = setup.simulator.call(_two_records, shape, systems, True)
    if overflowed(last):
        return []
    if not (claims := noise.normality_claims(as_saved_run(setup, shape, last, start))):
        return []
    claim = _worst(claims)
    meaning = (
        f"{claim.meaning} So its paths are no Brownian motion's. If that is meant, as in a weak "
        f"scheme, declare it: {setup.scheme.declaration('strong_order=None')}, with weak_order=1."
    )
    return [replace(claim, name=f"one step: {claim.name}", meaning=meaning)]


def _two_records(
    model: Model, scheme: Scheme, seed: int, shape: Shape, systems: int, is_real: bool
) -> tuple[Array, Array]:
    """The first half of the particles starts below the second, so no part stands for the whole."""
    rng = np.random.default_rng([seed, shape.particles, shape.steps])
    places = rng.uniform(-1, 0.25, (shape.particles, model.dimension))
    places[shape.particles // 2 :] += 1.25
    start = np.tile(model.analysis.scales.place(places), (systems, 1, 1))
    if is_real and scheme.draws_its_own_noise:
        last = with_real_generators(model, scheme, start.copy(), shape, rng)
        if (last == last[0]).all():  # a seed at the top of the code, which is no fault
            return start[:1], last[:1]
        return start, last
    call = Caller(scheme, model, rng, as_given=True)
    normals = model.definition.normals(rng, (systems, shape.steps, shape.particles))
    with np.errstate(all="ignore"):
        return start, call.advance(start, shape.dt, math.sqrt(shape.dt) * normals)
