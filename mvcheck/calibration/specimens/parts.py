"""The pieces that specimens are built from."""

from typing import Any

import numpy as np

from mvcheck.arrays import Array
from mvcheck.errors import UnsupportedModel
from mvcheck.models.model import Model

Memory = dict[str, Any]

SUPERLINEAR = ("cubic-2d", "quadratic", "arctan")
MULTIPLICATIVE = ("linear", "cubic-2d", "quadratic")
LINEAR_IN_LAW = ("cubic-2d", "quadratic", "linear")
EVERY_MODEL = (*SUPERLINEAR, "linear")


def euler(model: Model, y: Array, dt: float, dw: Array, law: Array | None = None) -> Array:
    return y + model.drift(y, law) * dt + model.noise(y, dw, law)


def norm(x: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", x, x))[..., None]


def project(x: Array, radius: float) -> Array:
    return x if np.isinf(radius) else x * (radius / np.maximum(norm(x), radius))


def diagonal(model: Model, y: Array) -> Array:
    """The entries of a diagonal g."""
    if not model.definition.coefficients.diagonal:
        raise UnsupportedModel("The noise must be diagonal.")
    return model.noise(y, np.ones_like(y))


def ito_correction(model: Model, y: Array) -> Array:
    """g g' / 2, for diagonal noise."""
    return 0.5 * diagonal(model, y) * np.einsum("...iii->...i", model.diffusion_jacobian(y))


def tick(memory: Memory) -> int:
    """The number of steps taken before this one."""
    memory["steps"] = memory.get("steps", -1) + 1
    return memory["steps"]
