"""Known causes of a wrong noise, which need no formula to be seen."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.local_error.causes import (
    Cause,
    Term,
    is_the_limit,
    multiple_in_error,
    times_what_it_should_be,
)
from mvcheck.equations.roots import squared
from mvcheck.experiments.one_step.limits import Limit
from mvcheck.experiments.one_step.probe import Probe, Reading

_WEAK_CLAIM = "If it is meant to converge in law only, declare strong_order=None."
_OWN_GENERATOR = "To have its generator fed with dw, wrap its loop in @mvcheck.solver."
_SUMMED = (
    "Every component gets the sum of all the components' noise: the diagonal of g was "
    "contracted with dw instead of multiplied by it."
)
_TRACE = 2e-3  # of the noise at one fine step, which the method's own error may leave in it
_STRAY = 0.03  # of the error: less may be the method's own, and not a fault
_NEAR = 0.02  # to a power of dt


def noise_cause(limits: Sequence[Limit]) -> Cause | None:
    """For a noise that tends to some other g times dw."""
    return next(_causes(limits), None) if limits else None


def _causes(limits: Sequence[Limit]) -> Iterator[Cause]:
    model = limits[0].probe.model
    names, is_square = model.definition.state, model.dimension == model.noise_dimension
    identity = np.eye(model.dimension, model.noise_dimension)

    def is_it(g: Term) -> bool:
        return is_the_limit(g, limits)

    def telling(sentence: str) -> Cause:
        return Cause(sentence, tells_more_than_a_formula=True)

    if not any(limit.stated.any() for limit in limits):
        yield Cause("The step has noise where the equation has none.")

    # On a small equation, the loss of a part of g would look like no noise at all.
    if is_it(lambda probe: probe.model.diffusion(probe.x, law=np.zeros_like(probe.x))):
        yield Cause("The noise ignores the law: g is taken as if all particles were at 0.")
    if is_square and is_it(lambda probe: probe.g * identity):
        yield Cause("The noise uses only the diagonal of g.")
    for k in reversed(range(1, len(names))):
        if is_it(_first_rows(k)):
            yield Cause(f"The components from {names[k]} on get no noise.")
    if is_it(lambda probe: np.zeros_like(probe.g)):
        yield telling("The noise is missing: a particle's move does not depend on its own dw.")

    if multiple := multiple_in_error(lambda probe: probe.g, limits):
        yield telling(times_what_it_should_be("noise", multiple))
    if model.definition.takes_any_root and is_it(lambda probe: squared(probe.g)):
        yield telling("The noise uses the covariance itself, where it needs a root of it.")
    if model.definition.takes_any_root and is_it(lambda probe: probe.g.swapaxes(-1, -2)):
        yield telling("The noise uses the transpose of Cholesky's root, which is no root itself.")
    if is_it(lambda probe: probe.g.sum(axis=-2, keepdims=True)):
        yield telling(_SUMMED)
    if is_square and is_it(lambda probe: probe.g[..., ::-1]):
        yield telling("The entries of dw are reversed.")
    if is_square and is_it(lambda probe: probe.g.swapaxes(-1, -2)):
        yield telling("The noise uses the transpose of g.")
    if is_it(lambda probe: probe.g.sum(axis=-1, keepdims=True) * identity[0]):
        yield telling("Every component is driven by the first entry of dw.")
    if is_square and is_it(lambda probe: identity):
        yield Cause("The noise is dw alone: g is left out.")
    if is_it(lambda probe: np.abs(probe.g)):
        yield Cause("The noise uses |g| in place of g.")
    if sentence := _by_component(limits):
        yield Cause(sentence)


def _first_rows(count: int) -> Term:
    return lambda probe: probe.g * (np.arange(probe.model.dimension) < count)[:, None]


def _by_component(limits: Sequence[Limit]) -> str | None:
    def summed(products: Iterator[Array]) -> Array:
        return np.sum([product.sum(axis=(0, 1, 3)) for product in products], axis=0)

    errors = summed((m.value - m.stated) * m.stated / m.tolerance**2 for m in limits)
    multiples = errors / (summed((m.stated / m.tolerance) ** 2 for m in limits) + 1e-300)
    if not is_the_limit(lambda probe: (1 + multiples[:, None]) * probe.g, limits):
        return None
    is_wrong = np.any([m.misfits(m.stated).max(axis=1) > 1 for m in limits], axis=0)
    names = limits[0].probe.model.definition.state
    return " ".join(
        times_what_it_should_be(f"noise of {names[k]}", multiples[k])
        for k in np.flatnonzero(is_wrong)
    )


def misused_increments(probe: Probe, reading: Reading) -> str | None:
    """For a noise that tends to no g times dw."""
    error, size = probe.rms(reading.noise - probe.noise), probe.rms(probe.noise)
    if size == 0:
        return None
    factor, spread = _factor(probe, reading), probe.rms(reading.noise) / size
    own = probe.rms(probe.respond(reading.dt, np.zeros_like(probe.nodes))) / size
    in_all_steps = math.sqrt(probe.span)  # its own noise comes in each, and dw in one
    if own > 0.5 * spread and abs(factor) < 0.25 * spread:
        if abs(spread / in_all_steps - 1) < 0.15:
            return (
                "dw is ignored: the scheme draws noise of its own, of the right size. It may be "
                f"right in law, but it is wrong path by path. {_own_noise_advice(probe.scheme)}"
            )
        return (
            f"dw is ignored, and the scheme's own noise is {spread / in_all_steps:.2g} times the "
            "right size."
        )
    if own > 0.5 * error / size:
        return f"The scheme adds noise of its own, {own / in_all_steps:.2g} times the size of g dw."
    return _miswired(probe, reading)


def _own_noise_advice(scheme: Scheme) -> str:
    if not scheme.runs_own_loop:
        return f"{_OWN_GENERATOR} {_WEAK_CLAIM}"
    return (
        "Use `dw`. If its own noise is meant, leave the argument `dw` out; or, in a program that "
        "speaks the protocol, declare noise=own."
    )


def _factor(probe: Probe, reading: Reading) -> float:
    return float(np.vdot(reading.noise, probe.noise) / np.vdot(probe.noise, probe.noise))


def wrong_power_of_dt(probe: Probe, reading: Reading, coarser: Reading) -> str | None:
    if not probe.rms(probe.noise):
        return None
    factor, coarser_factor, dt = _factor(probe, reading), _factor(probe, coarser), reading.dt
    rest = probe.rms(reading.noise - factor * probe.noise)
    if rest > _TRACE * probe.rms(reading.noise) or min(abs(factor), abs(coarser_factor)) < 1e-9:
        return None
    power = math.log(abs(factor / coarser_factor)) / math.log(dt / coarser.dt)
    if abs(power) < _NEAR:
        return None
    scaling = "dw already has the variance dt"
    if probe.scheme.draws_its_own_noise:
        scaling = "an increment needs the standard deviation sqrt(dt)"
    if abs(factor / math.sqrt(dt) - 1) < _TRACE:
        return f"The noise is sqrt(dt) times what it should be: {scaling}."
    if abs(factor * math.sqrt(dt) - 1) < _TRACE:
        return f"The noise is 1/sqrt(dt) times what it should be: {scaling}."
    sentence = f"The noise is off by a factor that goes like dt^{power:.2g}."
    if abs(power + 0.5) < _NEAR and probe.scheme.draws_its_own_noise:
        sentence += " It does not shrink with dt: look for a sqrt(dt) that is worked out only once."
    return sentence


def _miswired(probe: Probe, reading: Reading) -> str | None:
    nodes = probe.nodes
    # The nodes are orthonormal, so this is the least-squares response to each increment.
    response = np.einsum("nsai,nsbj->saibj", reading.noise, nodes) / len(nodes)
    if not probe.model.definition.common_noise and _moves_others(probe, reading):
        drivers = np.square(response).sum(axis=(0, 1, 2, 4))
        if (drivers > 1e-4 * drivers.max()).sum() == 1:
            return "Particles share their noise: all of a system move with the dw of one."
        return "Particles share or swap their noise: each one's move depends on the others' dw."
    stray = probe.rms(reading.noise - np.einsum("saiaj,nsaj->nsai", response, nodes))
    if stray <= _STRAY * probe.rms(reading.noise - probe.noise):
        return None
    if abs(probe.rms(reading.noise) / probe.rms(probe.noise) - 1) < 0.1:
        return f"The noise has about the right size but is not linear in dw. {_WEAK_CLAIM}"
    return "The noise is not a linear function of the system's own dw, however small the step."


def _moves_others(probe: Probe, reading: Reading) -> bool:
    """Whether reversing the first or the last particle's dw changes how the others move."""
    for particle in (0, -1):
        nodes = probe.nodes.copy()
        nodes[:, :, particle] *= -1
        change = np.delete(probe.respond(reading.dt, nodes) - reading.noise, particle, axis=2)
        if probe.rms(change) > 0.05 * probe.rms(reading.noise - probe.noise):
            return True
    return False
