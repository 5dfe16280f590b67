"""One step at inputs that no other experiment has: odd steps, special states and other shapes.

All errors and gaps are root mean squares, in the model's lengths.
"""

import math
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.calling import Caller, Overflow
from mvcheck.arrays import Array
from mvcheck.experiments.one_step.probe import Probe, Reading
from mvcheck.models.model import Model

_NUDGE = 1e-12  # of the state: far below any distance that matters, and far above rounding


def errors_of(probe: Probe, reading: Reading) -> Array:
    """Of the drift and of the noise. A weak scheme's noise is not judged node by node."""
    noise = probe.rms(reading.noise - probe.noise) if probe.scheme.claims.strong_order else 0.0
    return np.array([probe.rms(reading.drift - probe.f), noise])


class OddStep(NamedTuple):
    errors: Array  # of the drift and of the noise
    power_below: float  # of two
    nearby_errors: Array  # the larger of those at that power and the next
    sampling_error: float  # of the drift


def at_odd_step(probe: Probe, dt: float) -> OddStep | None:
    """None if the step is too long for this scheme, odd or not."""
    below = 2.0 ** math.floor(math.log2(dt))
    try:
        neighbours = [probe.read(step) for step in (below, 2 * below)]
    except Overflow:
        return None
    reading = probe.read(dt)
    nearby = np.max([errors_of(probe, neighbour) for neighbour in neighbours], axis=0)
    spread = max(each.drift_spread for each in (reading, *neighbours))
    return OddStep(errors_of(probe, reading), below, nearby, spread)


def special_clouds(probe: Probe, dt: float) -> dict[str, Array]:
    """By name, those at which the equation is defined."""
    model, x, bounds = probe.model, probe.x, probe.scales.bounds

    def with_particles(count: int, state: Array) -> Array:
        cloud = x.copy()
        cloud[:, :count] = state
        return cloud

    origin = np.where(bounds.contain(0 * x[0, 0]), 0.0, x[0, 0])
    clouds = {
        "a particle at 0": with_particles(1, origin),
        "a particle at the centre of the ball": with_particles(1, model.centre),
        "equal particles": with_particles(x.shape[1] // 2 + 1, x[0, 0]),
        "all particles equal": with_particles(x.shape[1], x[0, 0]),
        "all particles at 0": with_particles(x.shape[1], origin),
    }
    if math.isfinite(radius := model.radius(dt)):
        edge = np.where(np.arange(model.dimension), model.centre, model.centre + radius)
        edge = bounds.reflected(edge, _NUDGE * np.array(probe.scales.length) * 10)
        clouds["a particle on the edge of the ball"] = with_particles(1, edge)
    return {name: cloud for name, cloud in clouds.items() if _is_usable(model, cloud)}


def _is_usable(model: Model, x: Array) -> bool:
    """Inside the domain, with the coefficients and their slopes defined."""
    parts = (model.drift, model.diffusion, model.drift_jacobian, model.diffusion_jacobian)
    is_inside = model.analysis.scales.bounds.contain(x).all()
    return bool(is_inside) and all(np.isfinite(part(x)).all() for part in parts)


def _step(probe: Probe, x: Array, dt: float, dw: Array) -> Array:
    """On the same random numbers at every call."""
    return Caller(probe.scheme, probe.model, np.random.default_rng(probe.seed)).finite(x, dt, dw)


class Jump(NamedTuple):
    """The steps from a cloud x, and from x + e and x - e for a tiny e."""

    gap: float  # from the first to the nearer of the other two
    between_sides: float  # of those two
    of_euler: float  # the most by which e changes Euler's move, as where a coefficient jumps
    scatter: float  # of the first, if the code has a generator of its own
    move: float


def at_special_cloud(probe: Probe, x: Array, dt: float) -> Jump | None:
    """None if the step overflows beside the cloud too."""
    model, dw = probe.model, math.sqrt(dt) * probe.nodes[1]
    size = np.abs(x) + np.array(probe.scales.length)
    nudge = _NUDGE * size * np.random.default_rng(probe.seed).uniform(0.5, 1, x.shape)
    try:
        above, below = (_step(probe, x + side * nudge, dt, dw) for side in (1, -1))
    except Overflow:
        return None
    exact = _step(probe, x, dt, dw)
    euler = [model.drift(y) * dt + model.noise(y, dw) for y in (x, x + nudge, x - nudge)]
    return Jump(
        gap=min(probe.rms(exact - above), probe.rms(exact - below)),
        between_sides=probe.rms(above - below),
        of_euler=max(probe.rms(move - euler[0]) for move in euler),
        scatter=probe.rms(_step(probe, x, dt, dw) - exact),
        move=probe.rms(exact - x),
    )


def with_leading_axes(probe: Probe, leading: tuple[int, ...], dt: float) -> tuple[float, float]:
    """What this shape changes in the result, and what other random numbers do."""
    systems = math.prod(leading)
    x, dw = probe.x[:systems], math.sqrt(dt) * probe.nodes[1, :systems]
    usual = _step(probe, x, dt, dw)
    shape = (*leading, x.shape[1], -1)
    other = _step(probe, x.reshape(shape), dt, dw.reshape(shape)).reshape(x.shape)
    redrawn = Caller(probe.scheme, probe.model, np.random.default_rng(probe.seed + 1))(x, dt, dw)
    return probe.rms(other - usual), probe.rms(redrawn - usual)
