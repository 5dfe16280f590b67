"""The drift and diffusion of an equation, and their form as a user's NumPy callables."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.circles import Circles
from mvcheck.equations.expression import Equation
from mvcheck.equations.truncation import project
from mvcheck.equations.walls import Reflection, Walls
from mvcheck.errors import ModelError

Coefficient = Callable[[Array, Array], Array]


class Coefficients(ABC):
    """`x` is (..., M, d), `law` (..., N, d) holds the particles of the law, and `t` is time."""

    dimension: int
    noise_dimension: int
    diagonal: bool
    equation: Equation | None = None

    @abstractmethod
    def drift(self, x: Array, law: Array, t: float = 0.0) -> Array:
        """f, (..., M, d)."""

    @abstractmethod
    def entries(self, x: Array, law: Array, t: float = 0.0) -> Array:
        """g as it is given: (..., M, d) if diagonal, otherwise (..., M, d, m)."""

    def diffusion(self, x: Array, law: Array, t: float = 0.0) -> Array:
        """g, (..., M, d, m)."""
        entries = self.entries(x, law, t)
        if not self.diagonal:
            return entries
        return np.where(np.eye(self.dimension, dtype=bool), entries[..., None], 0.0)

    def noise(self, x: Array, dw: Array, law: Array, t: float = 0.0) -> Array:
        """g dw, (..., M, d)."""
        entries = self.entries(x, law, t)
        return entries * dw if self.diagonal else np.einsum("...ij,...j->...i", entries, dw)

    def drift_jacobian(self, x: Array, law: Array, shift: Array, t: float = 0.0) -> Array:
        """df_i/dx_k with the law held fixed, (..., M, d, d). `shift` is for finite differences."""
        return _central_differences(self.drift, x, law, shift)

    def diffusion_jacobian(self, x: Array, law: Array, shift: Array, t: float = 0.0) -> Array:
        """dg_ij/dx_k with the law held fixed, (..., M, d, m, d)."""
        return _central_differences(self.diffusion, x, law, shift)

    @cached_property
    def without_self(self) -> "Coefficients":
        """The same, where particle i of the law is left out of the law of particle i."""
        return _LeftOut(self)

    def project(self, x: Array, centre: Array, radius: float) -> Array:
        return project(x, centre, radius)

    def fused_steps(
        self,
        milstein: bool,
        walls: Walls | None,
        circles: Circles | None,
        reflection: Reflection | None,
    ) -> Callable[..., None] | None:
        """A compiled loop of truncated Euler or Milstein steps, if there is one."""
        return None


def _central_differences(function: Coefficient, x: Array, law: Array, shift: Array) -> Array:
    columns = []
    for k, along in enumerate(np.eye(x.shape[-1])):
        above, below = x + shift * along, x - shift * along
        change = function(above, law) - function(below, law)
        width = (above - below)[..., k]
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

    def drift(self, x: Array, law: Array, t: float = 0.0) -> Array:
        return _call("drift", self._drift, x, law) + np.zeros(x.shape)

    def entries(self, x: Array, law: Array, t: float = 0.0) -> Array:
        shape = x.shape if self.diagonal else (*x.shape, self.noise_dimension)
        return _call("diffusion", self._diffusion, x, law) + np.zeros(shape)


class _LeftOut(Coefficients):
    def __init__(self, whole: Coefficients) -> None:
        self._whole = whole
        self.diagonal = whole.diagonal
        self.dimension, self.noise_dimension = whole.dimension, whole.noise_dimension

    def drift(self, x: Array, law: Array, t: float = 0.0) -> Array:
        return _each_alone(self._whole.drift, x, law)

    def entries(self, x: Array, law: Array, t: float = 0.0) -> Array:
        return _each_alone(self._whole.entries, x, law)


def _each_alone(function: Coefficient, x: Array, law: Array) -> Array:
    if law.shape[-2] == 1:
        return function(x, law)
    values = [function(x[..., [i], :], np.delete(law, i, axis=-2)) for i in range(x.shape[-2])]
    return np.concatenate(values, axis=x.ndim - 2)


def _call(name: str, function: Coefficient, x: Array, law: Array) -> Array:
    try:
        return function(x, law)
    except Exception as error:
        raise ModelError(
            f"The model's {name}(x, law) raised {type(error).__name__}: {error}, for x of shape "
            f"{x.shape} with entries up to {np.abs(x).max():.3g}. It must accept any state."
        ) from error
