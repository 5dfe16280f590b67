"""The chance that some particle of a run leaves a box, however small it is.

By Huber and Kim's weighted ensemble (Biophysical Journal 70, 1996): walkers take Euler's steps
under the law of an ordinary cloud, and are split or merged so that each distance keeps as many.
"""

import math
from collections.abc import Callable

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.saved_run.path.increments import truncated
from mvcheck.models.model import Model

LEAST_CHANCE = 1e-9  # that is told apart from 0
_BINS, _WALKERS = 32, 24  # in each bin
_CLOUD = 255  # no multiple of the walkers, which would be taken for the cloud itself
_STARTS = 2**20  # numbers drawn of the initial law, whose own tail may reach the edge
_MOST_STEPS = 1000  # after which particles are taken to go on leaving at the same rate


def chance_of_leaving(
    model: Model,
    _: Scheme,
    seed: int,
    shape: Shape,
    low: tuple[float, ...],
    high: tuple[float, ...],
) -> float:
    rng, scales, dt = np.random.default_rng(seed), model.analysis.scales, shape.dt
    centre = np.array(scales.centre)

    def progress(x: Array) -> Array:
        """1 at the edge of the box."""
        shares = np.maximum((x - centre) / (high - centre), (x - centre) / (low - centre))
        return np.nan_to_num(shares.max(axis=-1), nan=0.0)

    def stepped(now: Model, x: Array, law: Array) -> Array:
        dw = math.sqrt(dt) * rng.standard_normal((len(x), model.noise_dimension))
        moved = x + now.drift(x, law) * dt + now.noise(x, dw, law)
        return scales.bounds.reflected(moved, scales.negligible)

    walkers = np.asarray(model.definition.initial(rng, _STARTS // model.dimension), dtype=float)
    cloud, weights = walkers[:_CLOUD], np.full(len(walkers), 1 / len(walkers))
    nearest = min(float(progress(centre + np.array(scales.length) * [[1], [-1]]).max()), 1.0) / 2
    edges, losses = np.geomspace(nearest, 1, _BINS), []
    with np.errstate(all="ignore"):
        for step in range(min(shape.steps, _MOST_STEPS)):
            has_left = progress(walkers) >= 1
            losses.append(weights[has_left].sum())
            if has_left.all():
                return 1.0
            walkers, weights = _evened(walkers[~has_left], weights[~has_left], progress, edges, rng)
            now, cloud = model.at(step * dt), truncated(model, cloud, dt)
            walkers, cloud = stepped(now, walkers, cloud), stepped(now, cloud, cloud)
    later = np.mean(losses[len(losses) // 2 :]) * (shape.steps - len(losses))
    return -math.expm1(-shape.particles * float(sum(losses) + later))


def _evened(
    walkers: Array,
    weights: Array,
    progress: Callable[[Array], Array],
    edges: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Systematic resampling within each bin, which keeps the bin's weight."""
    _, bins = np.unique(np.searchsorted(edges, progress(walkers)), return_inverse=True)
    totals, order = np.bincount(bins, weights), np.argsort(bins, kind="stable")
    shares = np.cumsum(weights[order] / totals[bins[order]])  # each bin's add up to 1
    marks = (np.arange(len(totals) * _WALKERS) + rng.uniform(0.01, 0.99)) / _WALKERS
    chosen = order[np.searchsorted(shares, marks).clip(max=len(order) - 1)]
    return walkers[chosen], np.maximum(totals, 1e-290).repeat(_WALKERS) / _WALKERS
