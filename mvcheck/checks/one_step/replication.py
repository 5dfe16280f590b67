"""Repeating every particle leaves the law as it was, and so must leave the step as it was."""

from collections.abc import Callable

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.misses import explaining
from mvcheck.models.model import Model
from mvcheck.notation import show_share, show_step
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

# Odd, unlike every other M in use, so that a last partial block of particles shows.
_FEW = 15
_CROWD = 1005  # particles: one step costs even a double sum little, whatever the run's sizes
_UNKNOWNS = 2 * _CROWD  # at most, since an implicit solver may factorise a matrix of that size
_USUAL_STEP = 2.0**-7  # of the model's time
_APART = 1e-3  # lengths between repeats, for a solver that ranks by sorting and so breaks ties
_MOST_EFFECT = 1e-2  # far above an iterative solver's error, and far below one missed particle
_FIRST_EFFECT = 1e-5  # of a fault that has only just begun, for placing it
_UNCHANGED = 1e-6  # of a coefficient: above rounding, and the error of a pair kernel's series
_RANDOMISED = 1e-6  # repeated calls that differ by more than this share of the move


def crowd_size(setup: Setup) -> int:
    return min(_CROWD, _UNKNOWNS // setup.model.dimension)


def replication_claim(setup: Setup, particles: int) -> list[Measurement]:
    """No claim if the scheme is randomised or cannot take so many, or if g depends on M."""
    copies = _copies(particles)
    effect = setup.simulator.call(_effect, copies, 0.0)
    if effect is not None and effect > _MOST_EFFECT:
        apart = setup.simulator.call(_effect, copies, _APART)
        effect = effect if apart is None else min(effect, apart)
    if effect is None:
        return []
    place = ""
    if effect > _MOST_EFFECT:
        with explaining():
            place = _where_it_begins(setup, copies)
    return [
        Measurement(
            "effect of repeating every particle",
            Estimate.exact(effect),
            most=_MOST_EFFECT,
            detail=f"on one small step, from M = {_FEW} to {_FEW * copies}, as a share "
            "of the drift's move",
            meaning=f"The step with M = {_FEW * copies} differs from that with M = {_FEW}, though "
            "the law is the same: the scheme depends on the number of particles, misses some, or "
            "gives some the noise of others."
            f"{place}",
        )
    ]


def usual_step_claim(setup: Setup, particles: int) -> list[Measurement]:
    """The same at a step as users take it, where a term such as M dt^2 no longer hides.

    No claim if a small step shows an effect, which may come from ties, or if f depends on M.
    """
    copies = _copies(particles)
    small = setup.simulator.call(_effect, copies, 0.0)
    if small is None or small > _MOST_EFFECT:
        return []
    if (effect := setup.simulator.call(_effect, copies, 0.0, True)) is None:
        return []
    dt = show_step(_USUAL_STEP * setup.scales.time)
    return [
        Measurement(
            "effect of repeating every particle, at a usual step",
            Estimate.exact(effect),
            most=_MOST_EFFECT,
            detail=f"with dt = {dt} and no noise, from M = {_FEW} to {_FEW * copies}, as a share "
            "of the drift's move",
            meaning=f"With dt = {dt}, the step with M = {_FEW * copies} differs from that with "
            f"M = {_FEW} by {show_share(effect)} of the drift's move, though the law is the same. "
            "A far smaller step does not. Look for a sum or a norm over all the particles, as in "
            "a taming factor.",
        )
    ]


def _copies(particles: int) -> int:
    return max(particles // _FEW - 1, 2) | 1


def _where_it_begins(setup: Setup, copies: int) -> str:
    """By bisection. Empty if even a small crowd shows it."""

    def is_right(copies: int) -> bool:
        effect = setup.simulator.call(_effect, copies, 0.0)
        return effect is not None and effect < _FIRST_EFFECT

    right, wrong = 3, copies
    if not is_right(right):
        return ""
    while wrong - right > 1:
        middle = (right + wrong) // 2
        right, wrong = (middle, wrong) if is_right(middle) else (right, middle)
    return f" It is right with M = {_FEW * right}, and wrong with M = {_FEW * wrong}."


def _effect(
    model: Model, scheme: Scheme, seed: int, copies: int, apart: float, is_usual: bool = False
) -> float | None:
    rng, time = np.random.default_rng([seed, copies]), model.analysis.scales.time
    places = np.sort(rng.uniform(-1, 2, (2, _FEW, model.dimension)), axis=1)
    shifts = np.tile(np.linspace(0, apart, copies), _FEW)[:, None]
    x, crowd = map(model.analysis.scales.place, (places, places.repeat(copies, axis=1) + shifts))
    dt = max(time * 2.0**-18, Probe(model, scheme, seed, 1.0).fine_step())
    # A sound step may hold products of the noise with f or g, which then change with them.
    if _sees_repeats(model.diffusion, x, copies):
        return None
    dw = np.sqrt(dt) * model.definition.normals(rng, (2, _FEW))
    if _sees_repeats(model.drift, x, copies):
        if is_usual:
            return None
        dw = np.zeros_like(dw)
    if is_usual:  # with noise, a sound step may have a term of the size sqrt(dt) / M
        dt, dw = _USUAL_STEP * time, np.zeros_like(dw)
    many = crowd, dt, dw.repeat(copies, axis=1)
    try:
        with np.errstate(all="ignore"):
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
