"""Schemes that solve an equation with another drift."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Shelf
from mvcheck.calibration.specimens.parts import (
    EVERY_MODEL,
    MULTIPLICATIVE,
    Memory,
    euler,
    ito_correction,
)
from mvcheck.models.model import Model

SHELF = Shelf("drift")


@SHELF.on(*MULTIPLICATIVE, source="google-research/torchsde pull 4")
def stratonovich_heun(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Heun's average of g, which solves the Stratonovich equation."""
    y = model.truncate(x, dt)
    moved = y + model.drift(y) * dt
    noise = model.noise(y, dw)
    return moved + (noise + model.noise(model.truncate(moved + noise, dt), dw)) / 2


@SHELF.on("quadratic", source="the paper's listing")
def abs_left_out(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """x*(-2 - x) for x*(-2 - abs(x)), which is wrong only below zero."""
    y = model.truncate(x, dt)
    return euler(model, y, dt, dw) + y * (np.abs(y) - y) * dt


@SHELF.on(*MULTIPLICATIVE)
def needless_ito_correction(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Subtracts g g'/2 from a drift that is already Ito's."""
    y = model.truncate(x, dt)
    return euler(model, y, dt, dw) - ito_correction(model, y) * dt


@SHELF.on("cubic-2d")
def coupling_transposed(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The linear part of the drift is multiplied from the wrong side."""
    y = model.truncate(x, dt)
    return euler(model, y, dt, dw) + y[..., ::-1] * [-dt, dt]


@SHELF.on("cubic-2d")
def last_component_slow(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The drift of the last component alone is 3 % short."""
    y = model.truncate(x, dt)
    drift = model.drift(y)
    return y + drift * [dt, 0.97 * dt] + model.noise(y, dw)


@SHELF.on("arctan", "cubic-2d")
def drift_capped(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The drift is clipped at 50 whatever the step, which only states beyond 3 feel."""
    y = model.truncate(x, dt)
    return y + np.clip(model.drift(y), -50, 50) * dt + model.noise(y, dw)


@SHELF.on(*EVERY_MODEL)
def drift_from_table(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The drift is read at the nearest node of a fixed grid of spacing 0.05."""
    y = model.truncate(x, dt)
    return y + model.drift(np.round(y * 20) / 20, y) * dt + model.noise(y, dw)


@SHELF.on(*EVERY_MODEL)
def bashforth_weights(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """Adams-Bashforth with weights that sum to 1.05; the first step is right."""
    y = model.truncate(x, dt)
    drift = model.drift(y)
    before = memory.get("drift")
    memory["drift"] = drift
    slope = drift if before is None else 1.5 * drift - 0.45 * before
    return y + slope * dt + model.noise(y, dw)


@SHELF.on(*EVERY_MODEL)
def last_particle_skipped(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """A loop that stops one short: the last particle gets no drift."""
    y = model.truncate(x, dt)
    moved = y + model.noise(y, dw)
    moved[..., :-1, :] += model.drift(y)[..., :-1, :] * dt
    return moved


@SHELF.on(*EVERY_MODEL)
def last_block_skipped(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Works in blocks of 1024 particles, and a partial block after the first gets no drift."""
    y = model.truncate(x, dt)
    done = max(y.shape[-2] // 1024, 1) * 1024
    moved = y + model.noise(y, dw)
    moved[..., :done, :] += model.drift(y)[..., :done, :] * dt
    return moved
