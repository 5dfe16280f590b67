"""TEM with one term off by a chosen fraction, to find the smallest slip that is detected."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Specimen
from mvcheck.calibration.specimens.parts import EVERY_MODEL
from mvcheck.declaration import Step
from mvcheck.models.model import Model


def drift_slip(model: Model, x: Array, dt: float, dw: Array, *, slip: float) -> Array:
    y = model.truncate(x, dt)
    return y + model.drift(y) * (dt * (1 + slip)) + model.noise(y, dw)


def noise_slip(model: Model, x: Array, dt: float, dw: Array, *, slip: float) -> Array:
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw) * (1 + slip)


def interaction_slip(model: Model, x: Array, dt: float, dw: Array, *, slip: float) -> Array:
    """The interaction is what the law adds to the drift, against a point at zero."""
    y = model.truncate(x, dt)
    drift = model.drift(y)
    interaction = drift - model.drift(y, np.zeros_like(y[..., :1, :]))
    return y + (drift + slip * interaction) * dt + model.noise(y, dw)


def _graded(term: str, step: Step, kind: str, slip: float) -> Specimen:
    about = f"The {term} is {1 + slip:g} times what it should be."
    return Specimen(f"{term}-slip-{slip:g}", partial(step, slip=slip), EVERY_MODEL, about, kind)


GRADED: dict[str, Callable[[float], Specimen]] = {
    "drift": partial(_graded, "drift", drift_slip, "drift"),
    "noise": partial(_graded, "noise", noise_slip, "noise"),
    "interaction": partial(_graded, "interaction", interaction_slip, "law"),
}
