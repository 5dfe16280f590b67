"""The coefficients in plain NumPy, so that a search never waits for the compiler."""

from copy import copy
from functools import cached_property

import numpy as np

from mvcheck.arrays import Array
from mvcheck.deadline import stop_if_due
from mvcheck.equations.definition import Definition
from mvcheck.equations.evaluation import MEAN_FIELD, Tape
from mvcheck.equations.expression import uses_law
from mvcheck.equations.roots import lower_root


class Field:
    """f and g at states (..., M, d) under clouds (..., N, d). Undefined values are NaN."""

    def __init__(self, definition: Definition) -> None:
        self._coefficients = definition.coefficients
        self.equation = self._coefficients.equation
        self.dimension = self._coefficients.dimension
        self.noise_dimension = self._coefficients.noise_dimension
        self.diagonal = self._coefficients.diagonal
        self.circles, self.reflection = definition.circles, definition.reflection
        self.time = 0.0
        self.is_autonomous = definition.is_autonomous
        self.uses_law = self.equation is None or any(map(uses_law, self.equation.formulas))

    def at(self, time: float) -> "Field":
        if self.is_autonomous:
            return self
        field = copy(self)
        field.time = time
        field.tape = self.tape  # made once, and shared by every copy
        return field

    def wrapped(self, x: Array) -> Array:
        return x if self.circles is None else self.circles.wrapped(x)

    def reflected(self, x: Array) -> Array:
        return x if self.reflection is None else self.reflection(x)

    def __call__(self, x: Array, law: Array) -> tuple[Array, Array]:
        """f, (..., M, d), and g, (..., M, d, m). A diagonal g is one column, of the same norm."""
        stop_if_due()
        batch = np.broadcast_shapes(x.shape[:-2], law.shape[:-2])
        x = np.broadcast_to(x, batch + x.shape[-2:])
        if self.equation is None:
            return self._call_user(x, np.broadcast_to(law, batch + law.shape[-2:]))
        values = self.tape(self.wrapped(x), self.wrapped(law), self.time, MEAN_FIELD)
        g = values[..., self.dimension :].reshape(*x.shape, -1)
        return values[..., : self.dimension], lower_root(g) if self.equation.is_covariance else g

    @cached_property
    def tape(self) -> Tape:
        assert self.equation is not None
        return Tape(self.equation.formulas)

    def _call_user(self, x: Array, law: Array) -> tuple[Array, Array]:
        # Callables get what they get in a simulation: one axis of systems, in arrays of their own.
        states, clouds = (np.array(a).reshape(-1, *a.shape[-2:]) for a in (x, law))
        with np.errstate(all="ignore"):
            f = self._coefficients.drift(states.copy(), clouds.copy())
            g = self._coefficients.entries(states, clouds)
        return f.reshape(x.shape), g.reshape(*x.shape, -1)

    def noise(self, g: Array, dw: Array) -> Array:
        return g[..., 0] * dw if self.diagonal else np.einsum("...ij,...j->...i", g, dw)


def defined(f: Array, g: Array) -> Array:
    """Where both coefficients are finite, (..., M)."""
    return np.logical_and(np.isfinite(f).all(axis=-1), np.isfinite(g).all(axis=(-2, -1)))
