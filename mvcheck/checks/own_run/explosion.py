"""From where the code explodes at the run's step, and whether a run of its size gets there."""

from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.calling import Caller, overflowed
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.own_run.escape import LEAST_CHANCE, chance_of_leaving
from mvcheck.checks.own_run.shape import Shape
from mvcheck.errors import SchemeError
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import counted, show_share

_STEPS = 48  # in which a superlinear overshoot reaches an overflow
_PARTICLES, _TRIALS = 16, 2
_HALVINGS = 9  # of the logarithm of the distance, which find it to about 2 %


@dataclass(frozen=True)
class Danger:
    chance: float
    sentence: str


def find_danger(setup: Setup, shape: Shape) -> Danger | None:
    """None if it explodes from nowhere, or from everywhere, which the run itself shows."""
    farthest = setup.farthest(8 * max(setup.scales.time / shape.dt, 8))
    low, high = setup.simulator.call(_safe_box, shape.dt, farthest)
    if np.isinf(low).all() and np.isinf(high).all():
        return None
    box = tuple(low.tolist()), tuple(high.tolist())
    chance = setup.simulator.reference.call(chance_of_leaving, shape, *box)
    odds = f"about {show_share(chance)}" if chance >= 0.001 else f"about {chance:.0e}"
    if chance < LEAST_CHANCE:
        odds = f"less than {LEAST_CHANCE:g}"
    return Danger(
        chance,
        f"With dt = {shape.dt:g} it explodes from beyond {_nearest_edge(setup, low, high)}, which "
        f"a run of {counted(shape.particles, 'particle')} up to t = {shape.horizon:g} reaches "
        f"with a chance of {odds}.",
    )


def _nearest_edge(setup: Setup, low: Array, high: Array) -> str:
    centre, length = np.array(setup.scales.centre), np.array(setup.scales.length)
    k = int(np.argmin(np.minimum(centre - low, high - centre) / length))
    name = setup.model.definition.state[k]
    if centre[k] == 0 and np.isfinite([low[k], high[k]]).all():
        return f"|{name}| = {min(-low[k], high[k]):.3g}"
    return " or ".join(f"{name} = {edge:.3g}" for edge in (low[k], high[k]) if np.isfinite(edge))


def _safe_box(model: Model, scheme: Scheme, seed: int, dt: float, farthest: float) -> Array:
    """For each component, the lowest and the highest start that it survives: (2, d)."""
    scales, rng = model.analysis.scales, np.random.default_rng(seed)
    cloud = scales.place(rng.uniform(-0.5, 0.5, (_TRIALS, _PARTICLES, model.dimension)))
    dw = np.sqrt(dt) * model.definition.normals(rng, (_TRIALS, _STEPS, _PARTICLES))

    def explodes_from(k: int, offset: float) -> bool:
        x = cloud.copy()
        x[:, 0, k] = scales.centre[k] + offset * scales.length[k]
        try:
            with np.errstate(all="ignore"):
                return overflowed(Caller(scheme, model, rng).advance(x, dt, dw))
        except SchemeError as error:
            return isinstance(error.__cause__, ArithmeticError)  # as Python's own floats raise

    box = np.outer([-1.0, 1.0], np.full(model.dimension, np.inf))
    circles = model.definition.circles.components if model.definition.circles else ()
    for side, sign in enumerate((-1, 1)):
        walls = (scales.bounds.low, scales.bounds.high)[side]
        for k in range(model.dimension):
            if k in circles or np.isfinite(walls[k]) or not explodes_from(k, sign * farthest):
                continue
            safe, unsafe = 0.5, farthest
            if explodes_from(k, sign * safe):
                continue
            for _ in range(_HALVINGS):
                if explodes_from(k, sign * (middle := np.sqrt(safe * unsafe))):
                    unsafe = middle
                else:
                    safe = middle
            box[side, k] = scales.centre[k] + sign * safe * scales.length[k]
    return box
