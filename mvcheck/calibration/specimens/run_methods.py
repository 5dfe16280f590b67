"""Sound methods, as accurate as Euler's, with which saved runs are made.

None of them is among those on which the checks measure what a sound step may leave.
"""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.declaration import Step
from mvcheck.models.model import Model
from mvcheck.schemes import tem


def _inside(model: Model, x: Array) -> Array:
    return model.analysis.scales.bounds.reflected(x)


def euler(model: Model, x: Array, dt: float, dw: Array) -> Array:
    return _inside(model, x + model.drift(x) * dt + model.noise(x, dw))


def _flow(model: Model, x: Array, start: float, dt: float) -> Array:
    """Of the drift alone, by the midpoint rule."""
    middle = _inside(model, x + model.at(model.time + start).drift(x) * dt / 2)
    return _inside(model, x + model.at(model.time + start + dt / 2).drift(middle) * dt)


def strang(model: Model, x: Array, dt: float, dw: Array) -> Array:
    half = _flow(model, x, 0.0, dt / 2)
    return _flow(model, _inside(model, half + model.noise(half, dw)), dt / 2, dt / 2)


def noise_then_flow(model: Model, x: Array, dt: float, dw: Array) -> Array:
    return _flow(model, _inside(model, x + model.noise(x, dw)), 0.0, dt)


def trapezoid(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Heun's average, of the drift only."""
    end = model.at(model.time + dt).drift(euler(model, x, dt, dw))
    return _inside(model, x + (model.drift(x) + end) * dt / 2 + model.noise(x, dw))


def components_in_turn(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """From the last to the first. For a position and a velocity, this is symplectic Euler."""
    moved, noise = x.copy(), model.noise(x, dw)
    for k in reversed(range(model.dimension)):
        moved[..., k] += model.drift(moved)[..., k] * dt + noise[..., k]
        moved = _inside(model, moved)
    return moved


def linearly_implicit(model: Model, x: Array, dt: float, dw: Array) -> Array:
    slopes = np.einsum("...ii->...i", model.drift_jacobian(x))
    damping = 1 - np.minimum(np.nan_to_num(slopes), 0) * dt
    return _inside(model, x + (model.drift(x) * dt + model.noise(x, dw)) / damping)


def twenty_substeps(
    model: Model, x: Array, dt: float, dw: Array, rng: np.random.Generator
) -> Array:
    """Nearly exact."""
    parts = np.sqrt(dt / 20) * model.definition.normals(rng, (20, *x.shape[:-1]))
    for k, part in enumerate(parts - parts.mean(axis=0) + dw / 20):
        x = tem.step(model.at(model.time + k * dt / 20), x, dt / 20, part)
    return x


METHODS: dict[str, Step] = {
    step.__name__.replace("_", "-"): step
    for step in (
        euler,
        strang,
        noise_then_flow,
        trapezoid,
        components_in_turn,
        linearly_implicit,
        twenty_substeps,
    )
}
