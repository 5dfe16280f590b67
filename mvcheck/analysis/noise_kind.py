"""The vector fields of the noise, and their structure, which limits a scheme's order.

A particle system is one SDE, with a field for each Brownian motion. A common motion's field moves
every particle, and a particle's own motion moves only that one. Derivatives along these fields hold
the term through the law, which is Lions's derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.equations.definition import Definition

NoiseKind = Literal["additive", "commutative", "non-commutative", "law-dependent"]
_COMMUTES = 1e-6  # relative. It is loose, as some derivatives are finite differences
_FEW_PARTICLES = 4  # so that one of them moves the law by much


def derivative_along(
    function: Callable[[Array], Array], x: Array, move: Array, scales: Scales
) -> Array:
    """Of a function of whole systems (..., M, d), as all their particles go along `move`."""
    reach = np.abs(move / scales.shift(x)).max(axis=(-2, -1), keepdims=True)
    step = 1 / np.where(reach > 0, reach, 1.0)
    change = function(x + step * move) - function(x - step * move)
    return change / (2 * step.reshape(step.shape + (1,) * (change.ndim - step.ndim)))


@dataclass(frozen=True)
class NoiseFields:
    """The motions are in this order: the common ones, and then each particle's own."""

    diffusion: Callable[[Array], Array]  # g of each system (..., M, d) under its own law
    common: tuple[int, ...]  # columns of g
    scales: Scales

    def at(self, x: Array) -> Array:
        """(..., motions, M, d)."""
        columns = np.moveaxis(self.diffusion(x), -1, -3)
        alone = np.eye(x.shape[-2])[:, None, :, None]
        own = alone * np.delete(columns, self.common, axis=-3)[..., None, :, :, :]
        own = own.reshape(*x.shape[:-2], -1, *x.shape[-2:])
        return np.concatenate([columns[..., list(self.common), :, :], own], axis=-3)

    def increments(self, dw: Array) -> Array:
        """(..., motions), from (..., M, m)."""
        own = np.delete(dw, self.common, axis=-1).reshape(*dw.shape[:-2], -1)
        return np.concatenate([dw[..., 0, list(self.common)], own], axis=-1)

    def gradients(self, x: Array) -> Array:
        """[..., a, b, :, :] is the derivative of field b along field a."""
        return derivative_along(self.at, x[..., None, :, :], self.at(x), self.scales)


def noise_gradients(g: Array, dg: Array) -> Array:
    """[..., i, j, l] is the derivative of g_il along column j of g."""
    return np.einsum("...kj,...ilk->...ijl", g, dg)


def classify_noise(definition: Definition, scales: Scales) -> NoiseKind:
    coefficients = definition.coefficients
    time = scales.stiffest + 0.37 * scales.time  # no round time, at which a factor may vanish
    sizes = np.array([0.1, 1.0, 10.0])[:, None, None]
    draws = np.random.default_rng(0).normal(size=(2, 3, 16, coefficients.dimension))
    x = scales.place(sizes * draws[0])
    law = scales.place(1 + 2 * sizes * draws[1])
    with np.errstate(all="ignore"):
        g = coefficients.diffusion(x, x, time)
        if _differ(g, coefficients.diffusion(x, law, time), 1e-10):
            return "law-dependent"
        if not _differ(g, g[:1, :1], 1e-10):
            return "additive"
        gradients = noise_gradients(g, coefficients.diffusion_jacobian(x, x, scales.shift(x), time))
        commute = not _differ(gradients, gradients.swapaxes(-1, -2), _COMMUTES)
    return "commutative" if commute else "non-commutative"


def system_noise_commutes(definition: Definition, scales: Scales) -> bool:
    """Whether the fields of all the Brownian motions of a particle system commute."""
    coefficients = definition.coefficients
    time = scales.stiffest + 0.37 * scales.time
    draws = np.random.default_rng(0).normal(size=(3, _FEW_PARTICLES, coefficients.dimension))
    x = scales.place(np.array([0.1, 1.0, 3.0])[:, None, None] * (0.5 + draws))
    fields = NoiseFields(
        lambda y: coefficients.diffusion(y, y, time), definition.common_noise, scales
    )
    with np.errstate(all="ignore"):
        gradients = fields.gradients(x) / scales.length
        commutators = np.abs(gradients - gradients.swapaxes(1, 2)).max(axis=(1, 2, 3, 4))
        # The square of g gives a size where the gradients are nothing but rounding.
        squares = ((fields.at(x) / scales.length) ** 2).max(axis=(1, 2, 3))
        sizes = np.abs(gradients).max(axis=(1, 2, 3, 4)) + squares
    return not (commutators > _COMMUTES * sizes).any()


def _differ(a: Array, b: Array, tolerance: float) -> bool:
    size = np.nan_to_num(np.abs(a)).max(axis=tuple(range(1, a.ndim)), keepdims=True)
    return bool((np.abs(a - b) > tolerance * size).any())
