"""Sound schemes, written out with no shortcut, so that there is much to get wrong."""

import math
from typing import Any

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Originals
from mvcheck.errors import UnsupportedModel
from mvcheck.models.model import Model

STEPS = Originals("steps")


@STEPS.add()
def tem(model: Model, x: Array, dt: float, dw: Array) -> Array:
    offset = x - model.centre
    norm = np.sqrt(np.sum(offset**2, axis=-1, keepdims=True))
    y = model.centre + offset * np.minimum(1.0, model.radius(dt) / np.maximum(norm, 1e-300))
    f = model.drift(y, law=y)
    g = model.diffusion(y, law=y)
    return y + f * dt + np.einsum("...ij,...j->...i", g, dw)


@STEPS.add()
def milstein(model: Model, x: Array, dt: float, dw: Array) -> Array:
    if model.noise_kind not in ("additive", "commutative"):
        raise UnsupportedModel("The noise must commute.")
    y = model.truncate(x, dt)
    f = model.drift(y)
    g = model.diffusion(y)
    dg = model.diffusion_jacobian(y)
    slopes = np.einsum("...ijk,...kl->...ijl", dg, g)
    pairs = dw[..., :, None] * dw[..., None, :] - dt * np.eye(dw.shape[-1])
    euler = y + f * dt + np.einsum("...ij,...j->...i", g, dw)
    return euler + 0.5 * np.einsum("...ijl,...jl->...i", slopes, pairs)


@STEPS.add()
def balanced(model: Model, x: Array, dt: float, dw: Array) -> Array:
    f = model.drift(x)
    g = model.diffusion(x)
    size = np.sqrt(np.sum(f**2, axis=-1)) + np.sum(np.sum(g**2, axis=-1), axis=-1)
    move = f * dt + np.sum(g * dw[..., None, :], axis=-1)
    return x + move / (1.0 + math.sqrt(dt) * size[..., None])


@STEPS.add()
def split_step(model: Model, x: Array, dt: float, dw: Array) -> Array:
    y = x
    for _ in range(100):
        residual = y - x - model.drift(y, law=x) * dt
        matrix = np.eye(x.shape[-1]) - model.drift_jacobian(y, law=x) * dt
        correction = np.linalg.solve(matrix, residual[..., None])[..., 0]
        y = y - correction
        if not np.any(np.abs(correction) > 1e-6 * (1.0 + np.abs(y))):
            break
    g = model.diffusion(y, law=x)
    return y + (g @ dw[..., None])[..., 0]


@STEPS.add()
def leimkuhler_matthews(
    model: Model, x: Array, dt: float, dw: Array, memory: dict[str, Any]
) -> Array:
    if model.noise_kind != "additive":
        raise UnsupportedModel("The noise must be additive.")
    before = memory.get("dw", 0.0 * dw)
    memory["dw"] = dw
    y = model.truncate(x, dt)
    mean = (before + dw) / 2.0
    return y + model.drift(y) * dt + np.einsum("...ij,...j->...i", model.diffusion(y), mean)


@STEPS.add()
def random_batch(model: Model, x: Array, dt: float, dw: Array, rng: np.random.Generator) -> Array:
    y = model.truncate(x, dt)
    particles = y.shape[-2]
    size = min(math.ceil(2.0 / math.sqrt(dt)), particles)
    size = next(n for n in range(size, particles + 1) if particles % n == 0)
    order = rng.permutation(particles)
    batches = np.take(y, order, axis=-2).reshape(*y.shape[:-2], -1, size, y.shape[-1])
    f = np.take(model.drift(batches).reshape(y.shape), np.argsort(order), axis=-2)
    return y + f * dt + np.einsum("...ij,...j->...i", model.diffusion(y), dw)


@STEPS.add(held_out=True)
def heun(model: Model, x: Array, dt: float, dw: Array) -> Array:
    y = model.truncate(x, dt)
    kick = np.sum(model.diffusion(y, law=y) * dw[..., None, :], axis=-1)
    first = model.drift(y, law=y)
    z = model.truncate(y + first * dt + kick, dt)
    second = model.drift(z, law=z)
    return y + 0.5 * (first + second) * dt + kick
