"""The drift and diffusion of an equation, and their form as a user's NumPy callables."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.expression import Equation
from mvcheck.equations.truncation import project
from mvcheck.equations.walls import Walls
from mvcheck.errors import ModelError

Coefficient = Callable[[Array, Array], Array]


class Coefficients(ABC):
    """`x` is (..., M, d) and `law` is (..., N, d), the particles of the empirical measure."""

    dimension: int
    noise_dimension: int
    diagonal: bool
    equation: Equation | None = None

    @abstractmethod
    def drift(self, x: Array, law: Array) -> Array:
        """f, (..., M, d)."""

    @abstractmethod
    def entries(self, x: Array, law: Array) -> Array:
        """g as it is given: (..., M, d) if diagonal, otherwise (..., M, d, m)."""

    def diffusion(self, x: Array, law: Array) -> Array:
        """g, (..., M, d, m)."""
        entries = self.entries(x, law)
        if not self.diagonal:
            return entries
        return np.where(np.eye(self.dimension, dtype=bool), entries[..., None], 0.0)

    def noise(self, x: Array, dw: Array, law: Array) -> Array:
        """g dw, (..., M, d)."""
        entries = self.entries(x, law)
        return entries * dw if self.diagonal else np.einsum("...ij,...j->...i", entries, dw)

    def drift_jacobian(self, x: Array, law: Array, shift: Array) -> Array:
        """df_i/dx_k with the law held fixed, (..., M, d, d). `shift` is for finite differences."""
        return _central_differences(self.drift, x, law, shift)

    def diffusion_jacobian(self, x: Array, law: Array, shift: Array) -> Array:
        """dg_ij/dx_k with the law held fixed, (..., M, d, m, d)."""
        return _central_differences(self.diffusion, x, law, shift)

    def project(self, x: Array, centre: Array, radius: float) -> Array:
        return project(x, centre, radius)

    def fused_steps(self, milstein: bool, walls: Walls | None) -> Callable[..., None] | None:
        """A compiled loop of truncated Euler or Milstein steps, if there is one."""
        return None


def _central_differences(function: Coefficient, x: Array, law: Array, shift: Array) -> Array:
    columns = []
    for k, along in enumerate(np.eye(x.shape[-1])):
        above, below = x + shift * along, x - shift * along
        change, width = function(above, law) - function(below, law), (above - below)[..., k]
        columns.append(change / width.reshape(width.shape + (1,) * (change.ndim - width.ndim)))
    return np.stack(columns, axis=-1)


class CallableCoefficients(Coefficients):
    def __init__(
        self, drift: Coefficient, diffusion: Coefficient, dimension: int, columns: int | None
    ) -> None:
        """`columns` is m, or None if `diffusion` gives the diagonal."""
        self._drift, self._diffusion = drift, diffusion
        self.dimension = dimension
        self.diagonal = columns is None
        self.noise_dimension = dimension if columns is None else columns

    def drift(self, x: Array, law: Array) -> Array:
        return _call("drift", self._drift, x, law) + np.zeros(x.shape)

    def entries(self, x: Array, law: Array) -> Array:
        shape = x.shape if self.diagonal else (*x.shape, self.noise_dimension)
        return _call("diffusion", self._diffusion, x, law) + np.zeros(shape)


def _call(name: str, function: Coefficient, x: Array, law: Array) -> Array:
    try:
        return function(x, law)
    except Exception as error:
        raise ModelError(
            f"The model's {name}(x, law) raised {type(error).__name__}: {error}, for x of shape "
            f"{x.shape} with entries up to {np.abs(x).max():.3g}. It must accept any state."
        ) from error
