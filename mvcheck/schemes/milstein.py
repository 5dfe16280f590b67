"""Truncated Milstein: TEM with the second-order term of the Ito-Taylor expansion.

The term is Milstein's, in its form for commutative noise, which needs no Levy areas.
"""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.declaration import scheme
from mvcheck.errors import UnsupportedModel
from mvcheck.models.model import Model
from mvcheck.schemes.tem import euler_step


@scheme(strong_order=1.0)
def step(model: Model, x: Array, dt: float, dw: Array) -> Array:
    if model.noise_kind not in ("additive", "commutative"):
        raise UnsupportedModel(
            f"The noise of {model.name} is {model.noise_kind}, and Milstein's scheme would need "
            "iterated integrals for it. It takes commutative noise that does not depend on the "
            "law, such as diagonal noise in which each entry depends on its own component."
        )
    y = model.truncate(x, dt)
    noise = model.noise(y, dw)
    if model.noise_kind == "additive":
        return euler_step(model, y, dt, noise)
    products = noise[..., :, None] * dw[..., None, :] - model.diffusion(y) * dt
    term = 0.5 * np.einsum("...ijk,...kj->...i", model.diffusion_jacobian(y), products)
    return euler_step(model, y, dt, noise, term)
