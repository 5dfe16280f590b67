"""The coefficients of an equation given by formulas. Each is compiled when first used."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.calculus import derivative
from mvcheck.equations.coefficients import Coefficients
from mvcheck.equations.compiled.emitter import Block, Slots
from mvcheck.equations.compiled.loader import load_kernel
from mvcheck.equations.compiled.program import Program
from mvcheck.equations.compiled.separation import separate
from mvcheck.equations.compiled.sources import noise_terms, stepping_source
from mvcheck.equations.expression import Equation


class FormulaCoefficients(Coefficients):
    equation: Equation

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.dimension = equation.dimension
        self.noise_dimension = equation.noise_dimension
        self.diagonal = equation.diagonal
        self._fused: dict[bool, Callable[..., None] | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled code does not travel: a worker builds it once, and uses it for every task.
        return _shared, (self.equation,)

    def drift(self, x: Array, law: Array) -> Array:
        return self._drift(x, law)

    def entries(self, x: Array, law: Array) -> Array:
        entries = self._entries(x, law)
        return entries if self.diagonal else _unfolded(entries, self.dimension, -1)

    def noise(self, x: Array, dw: Array, law: Array) -> Array:
        wanted = (x.shape[-2], self.noise_dimension)
        if dw.shape[-2:] != wanted:  # the kernel reads its arrays unchecked
            dw = np.broadcast_to(dw, dw.shape[:-2] + wanted)
        return self._noise(x, law, dw)

    def drift_jacobian(self, x: Array, law: Array, shift: Array) -> Array:
        return _unfolded(self._drift_jacobian(x, law), self.dimension, self.dimension)

    def diffusion_jacobian(self, x: Array, law: Array, shift: Array) -> Array:
        return _unfolded(self._diffusion_jacobian(x, law), self.dimension, -1, self.dimension)

    def fused_steps(self, milstein: bool) -> Callable[..., None] | None:
        if milstein not in self._fused:
            source = stepping_source(self._separated, milstein)
            self._fused[milstein] = None if source is None else load_kernel(source, "advance")
        return self._fused[milstein]

    @cached_property
    def _separated(self) -> Equation:
        drift = tuple(map(separate, self.equation.drift))
        diffusion = tuple(tuple(map(separate, row)) for row in self.equation.diffusion)
        return Equation(drift, diffusion, self.diagonal)

    @cached_property
    def _drift(self) -> Program:
        return Program.of(self.equation.drift, self.dimension)

    @cached_property
    def _entries(self) -> Program:
        return Program.of([g for row in self.equation.diffusion for g in row], self.dimension)

    @cached_property
    def _noise(self) -> Program:
        block = Block(self.dimension, Slots())
        return Program(block, noise_terms(block, self._separated))

    @cached_property
    def _drift_jacobian(self) -> Program:
        d = self.dimension
        return Program.of([derivative(f, k) for f in self.equation.drift for k in range(d)], d)

    @cached_property
    def _diffusion_jacobian(self) -> Program:
        d, matrix = self.dimension, self.equation.matrix
        return Program.of([derivative(g, k) for row in matrix for g in row for k in range(d)], d)


@lru_cache(maxsize=64)
def _shared(equation: Equation) -> FormulaCoefficients:
    return FormulaCoefficients(equation)


def _unfolded(flat: Array, *shape: int) -> Array:
    return flat.reshape(flat.shape[:-1] + shape)
