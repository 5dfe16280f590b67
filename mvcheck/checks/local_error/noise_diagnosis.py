"""Naming a wrong noise. A cause is given only if it accounts for nearly all of the error."""

import math
from collections.abc import Callable

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.drift_diagnosis import UNEXPLAINED, near
from mvcheck.checks.local_error.probe import Probe, Reading

Test = Callable[[Array], bool]
_WEAK_CLAIM = "If it is meant to converge in law only, declare strong_order=None."
_OWN_GENERATOR = "To have its generator fed with dw, wrap its loop in @mvcheck.solver."


def diagnose_noise(probe: Probe, reading: Reading, coarser: Reading) -> str:
    error = probe.rms(reading.noise - probe.noise)

    def is_it(candidate: Array) -> bool:
        return probe.rms(reading.noise - candidate) <= UNEXPLAINED * error

    size = probe.rms(probe.noise)
    if size == 0:
        return "The step has noise where the equation has none."
    if left_out := _left_out(probe, is_it):
        return left_out
    factor, spread = _factor(probe, reading), probe.rms(reading.noise) / size
    rest = probe.rms(reading.noise - factor * probe.noise)
    if spread < 1e-9 or rest <= UNEXPLAINED * min(error, spread * size):
        return _scaled(factor, _factor(probe, coarser), reading.dt / coarser.dt)
    own = probe.rms(probe.respond(reading.dt, np.zeros_like(probe.nodes))) / size
    if own > 0.5 * spread and abs(factor) < 0.25 * spread:
        if abs(spread - 1) < 0.15:
            return (
                "dw is ignored: the scheme draws noise of its own, of the right size. It may be "
                f"right in law, but it is wrong path by path. {_OWN_GENERATOR} {_WEAK_CLAIM}"
            )
        return f"dw is ignored, and the scheme's own noise is {spread:.2g} times the right size."
    if own > 0.5 * error / size:
        return f"The scheme adds noise of its own, {own:.2g} times the size of g dw."
    return (
        _miswired(probe, reading, is_it)
        or _by_component(probe, reading, is_it)
        or f"The noise is not g dw: it is off by {error / size:.2g} of its size."
    )


def _left_out(probe: Probe, is_it: Test) -> str | None:
    """Parts of g whose loss, on a small equation, would look like no noise at all."""
    g, nodes, names = probe.g, probe.nodes, probe.model.definition.state
    lawless = probe.model.noise(probe.x, nodes, law=np.zeros_like(probe.x))
    candidates = [(lawless, "The noise ignores the law: g is taken as if all particles were at 0.")]
    if g.shape[-1] == g.shape[-2]:
        diagonal = np.einsum("saii,nsai->nsai", g, nodes)
        candidates.append((diagonal, "The noise uses only the diagonal of g."))
    for k in reversed(range(1, len(names))):
        first = np.where(np.arange(len(names)) < k, probe.noise, 0.0)
        candidates.append((first, f"The components from {names[k]} on get no noise."))
    return next((sentence for candidate, sentence in candidates if is_it(candidate)), None)


def _factor(probe: Probe, reading: Reading) -> float:
    return float(np.vdot(reading.noise, probe.noise) / np.vdot(probe.noise, probe.noise))


def _scaled(factor: float, coarser: float, step_ratio: float) -> str:
    if abs(factor) < 1e-9:
        return "The noise is missing: a particle's move does not depend on its own dw."
    power = math.log(abs(factor / coarser)) / math.log(step_ratio) if coarser else 0.0
    if near(power, 0.5):
        return "The noise is sqrt(dt) times what it should be: dw already has the variance dt."
    if near(power, -0.5):
        return "The noise is 1/sqrt(dt) times what it should be: dw is already scaled by sqrt(dt)."
    if not near(power, 0):
        return f"The noise is off by a factor that goes like dt^{power:.2g}."
    return f"The noise is {1 + float(f'{factor - 1:.3g}'):.6g} times what it should be."


def _miswired(probe: Probe, reading: Reading, is_it: Test) -> str | None:
    g, nodes = probe.g, probe.nodes
    # The nodes are orthonormal, so this is the least-squares response to each increment.
    response = np.einsum("nsai,nsbj->saibj", reading.noise, nodes) / len(nodes)
    if not probe.model.definition.common_noise and _moves_others(probe, reading):
        drivers = np.square(response).sum(axis=(0, 1, 2, 4))
        if (drivers > 1e-4 * drivers.max()).sum() == 1:
            return "Particles share their noise: all of a system move with the dw of one."
        return "Particles share or swap their noise: each one's move depends on the others' dw."
    if not is_it(np.einsum("saiaj,nsaj->nsai", response, nodes)):
        if abs(probe.rms(reading.noise) / probe.rms(probe.noise) - 1) < 0.1:
            return f"The noise has about the right size but is not linear in dw. {_WEAK_CLAIM}"
        return "The noise is not a linear function of the system's own dw, however small the step."
    candidates = [(probe.noise.sum(axis=-1, keepdims=True), _SUMMED)]
    if g.shape[-1] == g.shape[-2]:
        candidates += [
            (nodes, "The noise is dw alone: g is left out."),
            (np.einsum("saij,nsaj->nsai", g, nodes[..., ::-1]), "The entries of dw are reversed."),
            (np.einsum("saji,nsaj->nsai", g, nodes), "The noise uses the transpose of g."),
        ]
    candidates += [
        (g.sum(axis=-1) * nodes[..., :1], "Every component is driven by the first entry of dw."),
        (np.einsum("saij,nsaj->nsai", np.abs(g), nodes), "The noise uses |g| in place of g."),
    ]
    return next((sentence for candidate, sentence in candidates if is_it(candidate)), None)


def _moves_others(probe: Probe, reading: Reading) -> bool:
    """Whether reversing the first or the last particle's dw changes how the others move."""
    for particle in (0, -1):
        nodes = probe.nodes.copy()
        nodes[:, :, particle] *= -1
        change = np.delete(probe.respond(reading.dt, nodes) - reading.noise, particle, axis=2)
        if probe.rms(change) > 0.05 * probe.rms(reading.noise - probe.noise):
            return True
    return False


def _by_component(probe: Probe, reading: Reading, is_it: Test) -> str | None:
    axes = (0, 1, 2)
    factors = (reading.noise * probe.noise).sum(axes) / ((probe.noise**2).sum(axes) + 1e-300)
    if not is_it(factors * probe.noise):
        return None
    named = zip(probe.model.definition.state, factors, (probe.noise != 0).any(axes), strict=True)
    wrong = [(name, factor) for name, factor, noisy in named if noisy and abs(factor - 1) > 1e-4]
    return " ".join(f"The noise of {n} is {c:.4g} times what it should be." for n, c in wrong)


_SUMMED = (
    "Every component gets the sum of all the components' noise: the diagonal of g was "
    "contracted with dw instead of multiplied by it."
)
