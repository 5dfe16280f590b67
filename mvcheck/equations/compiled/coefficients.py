"""The coefficients of an equation given by formulas. Each is compiled when first used."""

from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.circles import Circles
from mvcheck.equations.compiled.emitter import Block, Slots
from mvcheck.equations.compiled.loader import load_kernel
from mvcheck.equations.compiled.pair_field import MANY_PAIRS, split_field
from mvcheck.equations.compiled.program import PairAverages, Program
from mvcheck.equations.compiled.projection import project
from mvcheck.equations.compiled.separation import separate
from mvcheck.equations.compiled.series_table import SeriesTable
from mvcheck.equations.compiled.sources import noise_terms
from mvcheck.equations.compiled.squares import NO_SQUARE
from mvcheck.equations.compiled.stepping_source import stepping_source
from mvcheck.equations.expression import Average, Equation, Expression
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.equations.walls import Reflection, Walls


class CompiledCoefficients(InterpretedCoefficients):
    def __init__(self, equation: Equation) -> None:
        super().__init__(equation)
        self._fused: dict[tuple[object, ...], Callable[..., None] | None] = {}

    def _runnable(self, formulas: Iterable[Expression]) -> Program:
        return Program.of(list(formulas), self.dimension)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled code does not travel: a worker builds it once, and uses it for every task.
        return _shared, (self.equation,)

    def noise(self, x: Array, dw: Array, law: Array, t: float = 0.0) -> Array:
        if self.equation.is_covariance:
            return super().noise(x, dw, law, t)
        wanted = (x.shape[-2], self.noise_dimension)
        if dw.shape[-2:] != wanted:  # the kernel reads its arrays unchecked
            dw = np.broadcast_to(dw, dw.shape[:-2] + wanted)
        return self._noise(x, law, t, dw)

    def project(self, x: Array, centre: Array, radius: float) -> Array:
        return project(x, centre, radius)

    def fused_steps(
        self,
        milstein: bool,
        walls: Walls | None,
        circles: Circles | None,
        reflection: Reflection | None,
    ) -> Callable[..., None] | None:
        if self.equation.is_covariance:
            return None
        if (key := (milstein, walls, circles, reflection)) not in self._fused:
            found = stepping_source(self._separated, milstein, walls, circles, reflection)
            self._fused[key] = _FusedSteps(*found, self.dimension, circles) if found else None
        return self._fused[key]

    @cached_property
    def _separated(self) -> Equation:
        return self.equation.mapped(separate)

    @cached_property
    def _noise(self) -> Program:
        block = Block(self.dimension, Slots())
        return Program(block, noise_terms(block, self._separated))


@lru_cache(maxsize=64)
def _shared(equation: Equation) -> CompiledCoefficients:
    return CompiledCoefficients(equation)


class _FusedSteps:
    """Many steps of the reference in one compiled call.

    The kernel pauses where it lacks a pair kernel's series, which is then fitted here.
    """

    def __init__(
        self, source: str, averages: list[Average], dimension: int, circles: Circles | None
    ) -> None:
        self._kernel = load_kernel(source, "advance")
        self._averages = PairAverages(averages, dimension)
        self._fields = [split_field(average, dimension)[1] for average in averages]
        self._dimension = dimension
        self._circles = circles
        self._table = SeriesTable()

    def __call__(
        self, x: Array, increments: Array, dt: float, centre: Array, radius: float, start: float
    ) -> None:
        kernels = self._fields
        steps = increments.shape[1]
        n = x.shape[1] // self._dimension
        is_large = n * n >= MANY_PAIRS
        fields = np.empty((len(kernels), len(x), n))
        keys = np.array([NO_SQUARE] * len(kernels), np.int64)
        given = (x, increments, dt, centre, radius, start, fields)
        paused = -1
        while (paused := self._kernel(*given, *self._table.arrays, keys, paused)) >= 0:
            system, step = divmod(paused, steps)
            for k, key in enumerate(keys.tolist()):
                self._table.add(k, is_large, key, kernels[k].series_for(key, is_large))
            cloud = x[system].reshape(1, n, -1)
            cloud = self._circles.wrapped(cloud) if self._circles else cloud
            fields[:, system] = self._averages(cloud, cloud, start + step * dt)[:, 0]
