"""What the number of particles does to one step, where the law stays the same."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.bias import is_linear_in_law
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model

# Odd, unlike every other M in use, so that a last partial block of particles shows.
FEW = 15
USUAL_STEP = 2.0**-7  # of the model's time
_UNCHANGED = 1e-6  # of a coefficient: above rounding, and the error of a pair kernel's series
_RANDOMISED = 1e-6  # repeated calls that differ by more than this share of the move
_FEWER, _MORE = 256, 1024  # particles: more than a subsample has, and yet cheap to step
_COARSEST, _REPEATS = 2.0**-8, 8


def copies_for(particles: int) -> int:
    """An odd number of copies of `FEW` particles, which make up nearly so many."""
    return max(particles // FEW - 1, 2) | 1


def effect_of_repeating(
    model: Model, scheme: Scheme, seed: int, copies: int, apart: float, is_usual: bool = False
) -> float | None:
    """The change of one step, over the drift's move, if each particle has `copies`.

    They lie within `apart` lengths. The step is small, or `is_usual` and then without noise. None
    if the scheme is randomised or cannot take so many, or if the equation itself depends on M.
    """
    rng, time = np.random.default_rng([seed, copies]), model.analysis.scales.time
    places = np.sort(rng.uniform(-1, 2, (2, FEW, model.dimension)), axis=1)
    shifts = np.tile(np.linspace(0, apart, copies), FEW)[:, None]
    x, crowd = map(model.analysis.scales.place, (places, places.repeat(copies, axis=1) + shifts))
    dt = max(time * 2.0**-18, Probe(model, scheme, seed, 1.0).fine_step())
    # A sound step may hold products of the noise with f or g, which then change with them.
    if _sees_repeats(model.diffusion, x, copies):
        return None
    dw = np.sqrt(dt) * model.definition.normals(rng, (2, FEW))
    if _sees_repeats(model.drift, x, copies):
        if is_usual:
            return None
        dw = np.zeros_like(dw)
    if is_usual:  # with noise, a sound step may have a term of the size sqrt(dt) / M
        dt, dw = USUAL_STEP * time, np.zeros_like(dw)
    many = crowd, dt, dw.repeat(copies, axis=1)
    try:
        few = Caller(scheme, model, rng).finite(x, dt, dw)
        first, *again = (Caller(scheme, model, rng).finite(*many) for _ in range(3))
    except SchemeError:
        return None
    length = np.array(model.analysis.scales.length)
    move = dt * (np.abs(model.drift(x) / length).mean() + 1 / time)
    if np.abs((first - np.array(again)) / length).max() > _RANDOMISED * move:
        return None
    own = _euler_move(model, *many) - _euler_move(model, x, dt, dw).repeat(copies, axis=1)
    change = first - crowd - (few - x).repeat(copies, axis=1)
    return float(np.abs((change - own) / length).max() / move)


def _sees_repeats(coefficient: Callable[[Array], Array], x: Array, copies: int) -> bool:
    """As one with M, a quantile or an unbiased variance in it does."""
    few, many = coefficient(x), coefficient(x.repeat(copies, axis=1))[:, ::copies]
    return bool(np.abs(many - few).max() > _UNCHANGED * np.abs(few).max())


def _euler_move(model: Model, x: Array, dt: float, dw: Array) -> Array:
    return model.drift(x) * dt + model.noise(x, dw)


class Scatter(NamedTuple):
    """The standard deviation of the drift between calls without noise."""

    usual: float  # of 256 particles, at a fine step
    of_a_point: float  # if they are all equal
    at_a_coarse_step: float
    of_more_particles: float


def scatter_of_the_drift(model: Model, scheme: Scheme, seed: int) -> Scatter | None:
    """None if there is none, or if the drift is linear in the law, where it does no harm."""
    probe = Probe(model, scheme, seed, 1.0)
    if not probe.is_defined or is_linear_in_law(probe):
        return None
    rng, scales = np.random.default_rng(seed), model.analysis.scales
    crowd = scales.place(rng.uniform(-1, 2, (1, _MORE, model.dimension)))
    cloud = crowd[:, :_FEWER]
    point = np.broadcast_to(cloud[:, :1], cloud.shape).copy()
    fine, coarse = probe.fine_step(), _COARSEST * scales.time

    def scatter(x: Array, dt: float) -> float:
        dw = np.zeros((*x.shape[:-1], model.noise_dimension))
        moves = [Caller(scheme, model, rng).finite(x, dt, dw) - x for _ in range(_REPEATS)]
        return probe.rms(np.std(moves, axis=0)) / dt

    try:
        if (usual := scatter(cloud, fine)) <= probe.rounding / fine:
            return None
        return Scatter(usual, scatter(point, fine), scatter(cloud, coarse), scatter(crowd, fine))
    except (SchemeError, UnsupportedModel):  # which the other probes report
        return None
