"""Formulas run with NumPy, for work that is too short to be worth compiling."""

from collections.abc import Callable, Iterable
from functools import cached_property

from mvcheck.arrays import Array
from mvcheck.equations.calculus import derivative
from mvcheck.equations.coefficients import Coefficients
from mvcheck.equations.evaluation import Tape
from mvcheck.equations.expression import Equation, Expression
from mvcheck.equations.rewriting import CANNOT_LEAVE_SELF_OUT, can_leave_self_out, without_self
from mvcheck.equations.roots import lower_root, slopes_of_root
from mvcheck.errors import UnsupportedModel

Runnable = Callable[[Array, Array, float], Array]


class InterpretedCoefficients(Coefficients):
    equation: Equation

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.diagonal = equation.diagonal
        self.dimension, self.noise_dimension = equation.dimension, equation.noise_dimension

    def _runnable(self, formulas: Iterable[Expression]) -> Runnable:
        return Tape(formulas)

    def drift(self, x: Array, law: Array, t: float = 0.0) -> Array:
        return self._drift(x, law, t)

    def entries(self, x: Array, law: Array, t: float = 0.0) -> Array:
        entries = self._entries(x, law, t)
        if self.diagonal:
            return entries
        matrix = _unfolded(entries, self.dimension, -1)
        return lower_root(matrix) if self.equation.is_covariance else matrix

    def drift_jacobian(self, x: Array, law: Array, shift: Array, t: float = 0.0) -> Array:
        return _unfolded(self._drift_jacobian(x, law, t), self.dimension, self.dimension)

    def diffusion_jacobian(self, x: Array, law: Array, shift: Array, t: float = 0.0) -> Array:
        slopes = _unfolded(self._diffusion_jacobian(x, law, t), self.dimension, -1, self.dimension)
        if self.equation.is_covariance:
            return slopes_of_root(self.entries(x, law, t), slopes)
        return slopes

    @cached_property
    def without_self(self) -> Coefficients:
        if not all(map(can_leave_self_out, self.equation.formulas)):
            raise UnsupportedModel(CANNOT_LEAVE_SELF_OUT)
        return type(self)(self.equation.mapped(without_self))

    @cached_property
    def _drift(self) -> Runnable:
        return self._runnable(self.equation.drift)

    @cached_property
    def _entries(self) -> Runnable:
        return self._runnable(g for row in self.equation.diffusion for g in row)

    @cached_property
    def _drift_jacobian(self) -> Runnable:
        return self._slopes(self.equation.drift)

    @cached_property
    def _diffusion_jacobian(self) -> Runnable:
        return self._slopes(g for row in self.equation.matrix for g in row)

    def _slopes(self, formulas: Iterable[Expression]) -> Runnable:
        return self._runnable(derivative(f, k) for f in formulas for k in range(self.dimension))


def _unfolded(flat: Array, *shape: int) -> Array:
    return flat.reshape(flat.shape[:-1] + shape)
