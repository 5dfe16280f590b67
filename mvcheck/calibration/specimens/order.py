"""Schemes that converge more slowly than they claim, or that lose small steps to rounding."""

import math

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Shelf
from mvcheck.calibration.specimens.parts import (
    EVERY_MODEL,
    MULTIPLICATIVE,
    SUPERLINEAR,
    euler,
    ito_correction,
    norm,
)
from mvcheck.declaration import scheme
from mvcheck.models.model import Model
from mvcheck.schemes import tem

SHELF = Shelf("order")
PRECISION = Shelf("precision")


def _milstein(model: Model, x: Array, dt: float, dw: Array, weight: float | Array) -> Array:
    y = model.truncate(x, dt)
    return euler(model, y, dt, dw) + weight * ito_correction(model, y) * (dw**2 - dt)


@SHELF.on(*MULTIPLICATIVE, source="qutip/qutip pull 1283")
@scheme(strong_order=1.0)
def milstein_half_left_out(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Claims order 1, with a correction twice its size, and has order 1/2."""
    return _milstein(model, x, dt, dw, 2.0)


@SHELF.on("linear", "cubic-2d")
@scheme(strong_order=1.0)
def milstein_term_short(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Claims order 1 with 0.8 of the correction, and falls to 1/2 at small steps."""
    return _milstein(model, x, dt, dw, 0.8)


@SHELF.on("cubic-2d")
@scheme(strong_order=1.0)
def milstein_one_component(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Claims order 1, and corrects the first component only."""
    return _milstein(model, x, dt, dw, np.array([1.0, 0.0]))


@SHELF.on(*MULTIPLICATIVE)
@scheme(strong_order=1.0)
def euler_claims_one(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """TEM claims order 1 on multiplicative noise."""
    return tem.step(model, x, dt, dw)


@SHELF.on("arctan")
@scheme(strong_order=1.5)
def euler_claims_three_halves(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """TEM claims order 3/2 on additive noise, where it has 1."""
    return tem.step(model, x, dt, dw)


@SHELF.on("linear", "arctan")
@scheme(strong_order=0.5, weak_order=2.0)
def euler_claims_weak_two(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """TEM claims weak order 2, and has 1."""
    return tem.step(model, x, dt, dw)


@SHELF.on(*EVERY_MODEL)
def taming_quarter_power(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Taming by dt^(1/4) on top of the truncation, which leaves order 1/4."""
    y = model.truncate(x, dt)
    drift = model.drift(y)
    return y + drift * dt / (1 + dt**0.25 * np.minimum(norm(drift), 1)) + model.noise(y, dw)


@SHELF.on(*EVERY_MODEL)
def coin_flips_claim_strong(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Weak Euler with the sign of dw, which does not give up the claim of a strong order."""
    return tem.step(model, x, dt, np.sign(dw) * math.sqrt(dt))


@PRECISION.on("linear", *SUPERLINEAR, source="jax-md/jax-md issue 218")
def single_precision(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The state is kept in float32, and the drift of a step below about 1e-7 is lost."""
    return tem.step(model, x, dt, dw).astype(np.float32).astype(float)


@PRECISION.on("linear", *SUPERLINEAR)
def half_precision(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The state is kept in float16, and the drift of a step below about 1e-3 is lost."""
    return tem.step(model, x, dt, dw).astype(np.float16).astype(float)


@PRECISION.on(*EVERY_MODEL)
def step_to_five_decimals(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The drift's dt is rounded to five decimals, which only small steps feel."""
    y = model.truncate(x, dt)
    return y + model.drift(y) * round(dt, 5) + model.noise(y, dw)


@PRECISION.on("quadratic", "linear")
def small_moves_dropped(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Moves below 1e-6 are taken for zero, so small steps and small states stall."""
    y = model.truncate(x, dt)
    move = model.drift(y) * dt + model.noise(y, dw)
    return y + np.where(np.abs(move) < 1e-6, 0, move)
