"""Methods other than TEM, and other claims, all of them true."""

import math

import numpy as np
from numpy.random import Generator

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Shelf
from mvcheck.calibration.specimens.parts import (
    EVERY_MODEL,
    LINEAR_IN_LAW,
    MULTIPLICATIVE,
    Memory,
    diagonal,
    euler,
    ito_correction,
)
from mvcheck.declaration import scheme
from mvcheck.models.model import Model
from mvcheck.schemes import tem

SHELF = Shelf("sound")


@SHELF.on("arctan")
@scheme(strong_order=1.0)
def additive_order_one(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """TEM claims order 1 on additive noise, where it is Milstein's scheme."""
    return tem.step(model, x, dt, dw)


@SHELF.on(*MULTIPLICATIVE)
def modest_milstein(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Truncated Milstein, claiming only order 1/2."""
    y = model.truncate(x, dt)
    return euler(model, y, dt, dw) + ito_correction(model, y) * (dw**2 - dt)


@SHELF.on(*MULTIPLICATIVE)
@scheme(strong_order=1.0)
def derivative_free_milstein(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Milstein's term from a difference of g over a distance of order sqrt(dt)."""
    y = model.truncate(x, dt)
    g = diagonal(model, y)
    root = math.sqrt(dt)
    change = diagonal(model, y + g * root) - g
    return y + model.drift(y) * dt + g * dw + change * (dw**2 - dt) / (2 * root)


@SHELF.on(*EVERY_MODEL)
def heun_drift(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Heun's average of the drift alone, with a truncated predictor."""
    y = model.truncate(x, dt)
    drift = model.drift(y)
    shaken = y + model.noise(y, dw)
    predicted = model.truncate(shaken + drift * dt, dt)
    return shaken + (drift + model.drift(predicted)) * (dt / 2)


@SHELF.on(*EVERY_MODEL)
def drift_then_noise(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """A splitting: the diffusion is evaluated after the drift has acted."""
    y = model.truncate(x, dt)
    moved = model.truncate(y + model.drift(y) * dt, dt)
    return moved + model.noise(moved, dw)


@SHELF.on(*LINEAR_IN_LAW)
def drift_implicit(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The drift is implicit in the state, solved to 1e-10 with the Jacobian's diagonal."""
    y = model.truncate(x, dt)
    z = target = y + model.noise(y, dw)
    law = y.mean(axis=-2, keepdims=True)
    for _ in range(100):
        slope = 1 - dt * np.einsum("...ii->...i", model.drift_jacobian(z, law))
        correction = (z - target - model.drift(z, law) * dt) / slope
        z = z - correction
        if not (np.abs(correction) > 1e-10 * (1 + np.abs(z))).any():
            break
    return z


@SHELF.on(*LINEAR_IN_LAW)
def law_subsampled(model: Model, x: Array, dt: float, dw: Array, rng: Generator) -> Array:
    """The law is a fresh random half of the particles: unbiased, if the drift is linear in it."""
    y = model.truncate(x, dt)
    half = rng.permutation(y.shape[-2])[::2]
    return euler(model, y, dt, dw, np.take(y, half, axis=-2))


@SHELF.on(*EVERY_MODEL)
def adams_bashforth(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """The two-step Adams-Bashforth formula for the drift."""
    y = model.truncate(x, dt)
    drift = model.drift(y)
    before = memory.get("drift", drift)
    memory["drift"] = drift
    return y + (1.5 * drift - 0.5 * before) * dt + model.noise(y, dw)


@SHELF.on("linear", "arctan", "cubic-2d")
@scheme(strong_order=None, weak_order=1.0)
def weak_euler(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Uses only the sign of dw, and claims only weak order 1."""
    return tem.step(model, x, dt, np.sign(dw) * math.sqrt(dt))


@SHELF.on(*EVERY_MODEL)
def clipped_increments(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Increments are clipped at a number of deviations that grows as sqrt(log(1/dt))."""
    bound = 2 * math.sqrt(dt * (1 + abs(math.log(dt))))
    return tem.step(model, x, dt, np.clip(dw, -bound, bound))


@SHELF.on(*EVERY_MODEL)
def root_step_bias(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The drift is damped by 1 + sqrt(dt)/2, a bias that order 1/2 just allows."""
    y = model.truncate(x, dt)
    return y + model.drift(y) * (dt / (1 + math.sqrt(dt) / 2)) + model.noise(y, dw)
