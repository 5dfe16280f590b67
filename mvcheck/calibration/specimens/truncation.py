"""Schemes whose guard against superlinear growth is missing or wrong."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Shelf
from mvcheck.calibration.specimens.parts import SUPERLINEAR, euler, norm
from mvcheck.models.model import Model
from mvcheck.schemes import tamed

SHELF = Shelf("truncation")


@SHELF.on("arctan", "cubic-2d", "quadratic", source="the paper, Example 6.3")
def division_left_out(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """x * radius outside the ball, without the division by the norm."""
    radius = model.radius(dt)
    return euler(model, np.where(norm(x) > radius, x * radius, x), dt, dw)


@SHELF.on("quadratic", "cubic-2d", "arctan", source="the paper, Lemma A.2")
def no_truncation(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Plain Euler-Maruyama."""
    return euler(model, x, dt, dw)


@SHELF.on("cubic-2d", "quadratic", source="measured in this project")
def only_drift_tamed(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The drift is tamed, and the superlinear diffusion is left to overflow."""
    return tamed.step(model, x, dt, dw)


@SHELF.on("cubic-2d")
def radius_fixed(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The radius is that of dt = 1 at every step, so the tails are cut off for good."""
    return euler(model, model.truncate(x, 1.0), dt, dw)


@SHELF.on("cubic-2d")
def radius_too_slow(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """kappa is a twentieth of its value, and the truncation error hardly falls."""
    return euler(model, model.truncate(x, dt**0.05), dt, dw)


@SHELF.on("arctan", "cubic-2d", "quadratic")
def radius_too_fast(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """kappa is four times its value: at every step size, a far start bounces on the sphere."""
    return euler(model, model.truncate(x, dt**4), dt, dw)


@SHELF.on(*SUPERLINEAR)
def norm_over_particles(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The norm is taken over the particles, so a large cloud is shrunk as a whole."""
    radius = model.radius(dt)
    size = np.linalg.norm(x, axis=-2, keepdims=True)
    return euler(model, x * (radius / np.maximum(size, radius)), dt, dw)


@SHELF.on("cubic-2d", "arctan")
def outlier_shrinks_all(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """One particle outside the ball rescales its whole system, more often as M grows."""
    radius = model.radius(dt)
    size = norm(x).max(axis=-2, keepdims=True)
    return euler(model, x * (radius / np.maximum(size, radius)), dt, dw)


@SHELF.on(*SUPERLINEAR)
def clipped_above_only(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """min(x, radius): nothing holds a state that is far below zero."""
    return euler(model, np.minimum(x, model.radius(dt)), dt, dw)


@SHELF.on("cubic-2d")
def first_component_clipped(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Only the first component is held within the radius."""
    y = x.copy()
    radius = model.radius(dt)
    y[..., 0] = np.clip(y[..., 0], -radius, radius)
    return euler(model, y, dt, dw)


@SHELF.on("cubic-2d", "quadratic")
def noise_not_truncated(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The diffusion is evaluated at the state before truncation."""
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(x, dw)
