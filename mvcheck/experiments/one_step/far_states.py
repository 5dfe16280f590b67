"""What one step, without noise, does with states far outside the truncation ball."""

import math

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.engine.summaries import squares
from mvcheck.models.model import Model

MOST_FACTOR = 2.0  # a scheme that holds far states back has 1 or less, and Euler's is unbounded


def outward_factor(model: Model, scheme: Scheme, seed: int, dt: float, offset: float) -> float:
    rng = np.random.default_rng(seed)
    draws = rng.uniform(0.5, 1, (2, 16, model.dimension)) * np.array([1, -1])[:, None, None]
    x = model.analysis.scales.place(offset * draws)
    y = Caller(scheme, model, rng)(x, dt, np.zeros((2, 16, model.noise_dimension)))
    factor = np.sqrt(squares(y - model.centre).max() / squares(x - model.centre).max())
    return float(factor) if np.isfinite(factor) else math.inf


def bystander_shift(
    model: Model, scheme: Scheme, seed: int, dt: float, offset: float
) -> tuple[float, float]:
    """How far the others move because of it, and how far the equation's drift would have them."""
    draws = np.random.default_rng(seed).uniform(-1, 1, (2, 64, model.dimension))
    usual = model.analysis.scales.place(draws)
    draws[:, 0] = offset
    clouds, still = (
        (usual, model.analysis.scales.place(draws)),
        np.zeros((2, 64, model.noise_dimension)),
    )
    steps = [Caller(scheme, model, np.random.default_rng(seed))(x, dt, still) for x in clouds]
    drifts = [model.drift(x) * dt for x in clouds]
    shift, through_law = (
        float(np.median(np.abs((b - a)[:, 1:] / model.analysis.scales.length).max(axis=-1)))
        for a, b in (steps, drifts)
    )
    return math.inf if math.isnan(shift) else shift, through_law
