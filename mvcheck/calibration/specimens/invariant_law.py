"""Schemes whose steps are right until a burn-in is over, and whose invariant law is wrong."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Shelf
from mvcheck.calibration.specimens.parts import Memory, tick
from mvcheck.models.model import Model
from mvcheck.schemes import tem

SHELF = Shelf("invariant-law")
_BURN_IN = 8.0


@SHELF.on("correlated")
def dependence_lost(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """After the burn-in each component gets noise of the right size, but on its own."""
    if tick(memory) * dt < _BURN_IN:
        return tem.step(model, x, dt, dw)
    return x + model.drift(x) * dt + np.linalg.norm(model.diffusion(x), axis=-1) * dw


@SHELF.on("langevin")
def wrong_temperature(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """A splitting of kick and flight, whose thermostat is 1.5 times too hot after the burn-in."""
    heat = 1.5 if tick(memory) * dt >= _BURN_IN else 1.0
    kicked = x + (model.drift(x) * dt + np.sqrt(heat) * model.noise(x, dw)) * [0, 1]
    return kicked + model.drift(kicked) * dt * [1, 0]


@SHELF.on("double-well")
def tunnels(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """After the burn-in, a system in the left well is mirrored into the right one."""
    is_due = tick(memory) == round(_BURN_IN / dt)
    mirrored = is_due & (x.mean(axis=-2, keepdims=True) < 0)
    return tem.step(model, np.where(mirrored, -x, x), dt, dw)
