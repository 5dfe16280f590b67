"""Six consistent one-step methods, whose local truncation errors are of different forms."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.experiments.saved_run.terms import drift_terms, term_values
from mvcheck.models.model import Model

_SUBSTEPS = 8


def nearly_exact(model: Model, x: Array, dt: float, dw: Array, rng: np.random.Generator) -> Array:
    """Euler's method with finer steps, on a Brownian bridge."""
    step = dt / _SUBSTEPS
    parts = np.sqrt(step) * model.definition.normals(rng, (_SUBSTEPS, *x.shape[:-1]))
    parts += dw / _SUBSTEPS - parts.mean(axis=0)
    for k, part in enumerate(parts):
        now = model.at(model.time + k * step)
        x = inside(model, x + now.drift(x) * step + now.noise(x, part))
    return x


def implicit_drift(model: Model, x: Array, dt: float, dw: Array, _: object) -> Array:
    """To first order, implicit Euler, and a splitting that takes the noise first."""
    noisy = x + model.noise(x, dw)
    end = inside(model, noisy + model.drift(x) * dt)
    return noisy + model.at(model.time + dt).drift(end) * dt


def split_step(model: Model, x: Array, dt: float, dw: Array, _: object) -> Array:
    """To first order, the split-step method."""
    later = model.at(model.time + dt)
    moved = inside(model, x + later.drift(inside(model, x + model.drift(x) * dt)) * dt)
    return moved + later.noise(moved, dw)


def tamed(model: Model, x: Array, dt: float, dw: Array, _: object) -> Array:
    """By Hutzenthaler, Jentzen and Kloeden's factor, in the model's own lengths."""
    move = model.drift(x) * dt
    size = np.linalg.norm(move / model.analysis.scales.length, axis=-1, keepdims=True)
    return x + move / (1 + size) + model.noise(x, dw)


def terms_in_turn(model: Model, x: Array, dt: float, dw: Array, _: object) -> Array:
    moved = _split(model, x, dt, range(_most_terms(model)))
    return moved + model.noise(moved, dw)


def terms_in_reverse(model: Model, x: Array, dt: float, dw: Array, _: object) -> Array:
    noisy = inside(model, x + model.noise(x, dw))
    return _split(model, noisy, dt, range(_most_terms(model))[::-1])


def _most_terms(model: Model) -> int:
    return max(len(drift_terms(model, k)) for k in range(model.dimension))


def _split(model: Model, x: Array, dt: float, order: range) -> Array:
    """Each term of the drift moves the state that the one before has left."""
    for turn in order:
        f, move = model.drift(x), np.zeros_like(x)
        for k in range(model.dimension):
            if turn < len(terms := drift_terms(model, k)):
                move[..., k] = term_values(terms, f[..., k], x, model.time)[turn] * dt
        x = inside(model, x + move)
    return x


def inside(model: Model, x: Array) -> Array:
    scales = model.analysis.scales
    x = scales.bounds.reflected(x, scales.negligible)
    return x if scales.circles is None else scales.circles.wrapped(x)


COMPARISON_METHODS = (
    nearly_exact,
    implicit_drift,
    split_step,
    tamed,
    terms_in_turn,
    terms_in_reverse,
)
