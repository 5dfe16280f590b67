"""Schemes that look right over a unit of time, and fail over long ones."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Shelf
from mvcheck.calibration.specimens.parts import MULTIPLICATIVE, Memory, diagonal, euler, tick
from mvcheck.models.model import Model
from mvcheck.schemes import tamed, tem

SHELF = Shelf("long-time")
INVARIANT_LAW = Shelf("invariant-law")  # right until a burn-in is over
_BURN_IN = 8.0


@SHELF.on("arctan")
def tamed_crawls(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The tamed drift is bounded, so far starts are not forgotten at an exponential rate."""
    return tamed.step(model, x, dt, dw)


@SHELF.on("arctan", "cubic-2d")
def only_coefficients_truncated(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The state itself is never projected, so it comes back from far out at a fixed speed."""
    y = model.truncate(x, dt)
    return x + model.drift(y) * dt + model.noise(y, dw)


@SHELF.on("quadratic", "linear")
def diffusion_regularised(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """g^2 gets 1e-6 added for safety, so the state never settles at zero."""
    y = model.truncate(x, dt)
    g = diagonal(model, y)
    return y + model.drift(y) * dt + np.copysign(np.sqrt(g * g + 1e-6), g) * dw


@SHELF.on("linear", "quadratic", "cubic-2d")
def law_frozen_after_burn_in(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """The law is taken as settled at t = 2, so the start is never quite forgotten."""
    y = model.truncate(x, dt)
    if tick(memory) * dt <= 2:
        memory["law"] = y
    return euler(model, y, dt, dw, memory["law"])


@SHELF.on("arctan", "cubic-2d")
def noise_annealed(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """A cooling schedule left on: after t = 4 the noise falls by 1 % a unit of time."""
    return tem.step(model, x, dt, dw * 0.99 ** max(tick(memory) * dt - 4, 0))


@SHELF.on("arctan", *MULTIPLICATIVE)
def noise_runs_out(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """A buffer of 2000 increments is never refilled, and later steps have no noise."""
    if tick(memory) >= 2000:
        dw = np.zeros_like(dw)
    return tem.step(model, x, dt, dw)


@SHELF.on("linear", "quadratic", "cubic-2d")
def law_averaged_over_time(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """After t = 1 the mean is a running average over time, which forgets only as a power."""
    y = model.truncate(x, dt)
    mean = y.mean(axis=-2, keepdims=True)
    weight = 1 / max(tick(memory) - 1 / dt, 1)
    memory["mean"] = (1 - weight) * memory.get("mean", mean) + weight * mean
    return euler(model, y, dt, dw, memory["mean"])


@INVARIANT_LAW.on("correlated")
def dependence_lost(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """After the burn-in each component gets noise of the right size, but on its own."""
    if tick(memory) * dt < _BURN_IN:
        return tem.step(model, x, dt, dw)
    return x + model.drift(x) * dt + np.linalg.norm(model.diffusion(x), axis=-1) * dw


@INVARIANT_LAW.on("langevin")
def wrong_temperature(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """A splitting of kick and flight, whose thermostat is 1.5 times too hot after the burn-in."""
    heat = 1.5 if tick(memory) * dt >= _BURN_IN else 1.0
    kicked = x + (model.drift(x) * dt + np.sqrt(heat) * model.noise(x, dw)) * [0, 1]
    return kicked + model.drift(kicked) * dt * [1, 0]


@INVARIANT_LAW.on("double-well")
def tunnels(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """After the burn-in, a system in the left well is mirrored into the right one."""
    is_due = tick(memory) == round(_BURN_IN / dt)
    mirrored = is_due & (x.mean(axis=-2, keepdims=True) < 0)
    return tem.step(model, np.where(mirrored, -x, x), dt, dw)
