"""Schemes that misuse the Brownian increments or the diffusion."""

import math

import numpy as np
from numpy.random import Generator

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Shelf
from mvcheck.calibration.specimens.parts import EVERY_MODEL, MULTIPLICATIVE, Memory, diagonal
from mvcheck.models.model import Model
from mvcheck.schemes import tem

SHELF = Shelf("noise")


@SHELF.on(*EVERY_MODEL, source="jpmorganchase/abides-jpmc-public issue 10")
def variance_as_deviation(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The noise is multiplied by sqrt(dt) once more."""
    return tem.step(model, x, dt, dw * math.sqrt(dt))


@SHELF.on(*EVERY_MODEL, source="SciML/StochasticDiffEq.jl issue 558")
def root_left_out(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The increments have variance 1, not dt."""
    return tem.step(model, x, dt, dw / math.sqrt(dt))


@SHELF.on("cubic-2d", source="patrick-kidger/diffrax issue 228")
def diagonal_contracted(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Every component gets the sum of g_ii dw_i."""
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw).sum(axis=-1, keepdims=True)


@SHELF.on(*EVERY_MODEL, source="SciML/OrdinaryDiffEq.jl issue 3737")
def shared_noise(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Every particle gets the first one's dw."""
    return tem.step(model, x, dt, np.repeat(dw[..., :1, :], dw.shape[-2], axis=-2))


@SHELF.on(*EVERY_MODEL, source="SciML/OrdinaryDiffEq.jl pull 3214")
def private_randomness(model: Model, x: Array, dt: float, dw: Array, rng: Generator) -> Array:
    """Ignores dw and draws its own: right in law, wrong by path."""
    return tem.step(model, x, dt, rng.normal(0, math.sqrt(dt), dw.shape))


@SHELF.on("cubic-2d")
def increments_swapped(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Each component is driven by the other's increment: right in law, wrong by path."""
    return tem.step(model, x, dt, dw[..., ::-1].copy())


@SHELF.on("cubic-2d", "linear")
def root_of_variance(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Takes sqrt(g^2) for g, which is wrong by path only where g is negative."""
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + np.abs(diagonal(model, y)) * dw


@SHELF.on("arctan", *MULTIPLICATIVE)
def three_sigma_clip(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Increments are clipped at three standard deviations, however small the step."""
    return tem.step(model, x, dt, np.clip(dw, -3 * math.sqrt(dt), 3 * math.sqrt(dt)))


@SHELF.on("arctan", *MULTIPLICATIVE)
def increments_centred(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """The increments' mean over particles is removed: an error of 1/sqrt(M) at any step."""
    return tem.step(model, x, dt, dw - dw.mean(axis=-2, keepdims=True))


@SHELF.on(*EVERY_MODEL)
def noise_buffer_wraps(model: Model, x: Array, dt: float, dw: Array) -> Array:
    """Particles after the first 512 use the increments of those again."""
    return tem.step(model, x, dt, np.take(dw, np.arange(dw.shape[-2]) % 512, axis=-2))


@SHELF.on(*MULTIPLICATIVE)
def averaged_increments(model: Model, x: Array, dt: float, dw: Array, memory: Memory) -> Array:
    """Leimkuhler and Matthews's average of two increments, on noise that is not additive."""
    before = memory.get("dw", dw)
    memory["dw"] = dw.copy()
    return tem.step(model, x, dt, (before + dw) / 2)


@SHELF.on(*EVERY_MODEL)
def increments_dropped(model: Model, x: Array, dt: float, dw: Array, rng: Generator) -> Array:
    """One increment in a thousand is lost, at random."""
    is_lost = rng.random(dw.shape) < 1e-3
    return tem.step(model, x, dt, np.where(is_lost, 0.0, dw))
