"""One model file at many values of its parameters, and values at which no slip can hide."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mvcheck.analysis.analysis import Analysis
from mvcheck.equations.definition import Definition
from mvcheck.equations.expression import Equation
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.equations.walls import Walls
from mvcheck.errors import InputError
from mvcheck.models.model import Model, leaving_self_out, model_of

Values = Mapping[str, float]
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples never repeat, so no two factors are the same
_LEAST_FACTOR, _MOST_FACTOR = 1.3, 1.8  # short of 2, at which a square is a double
_NEARBY = 1 / 8  # of the full change, for a value at the edge of its range
_FOR_ZERO = (1.0, 1e-2, 1e-4, 1e-6)  # zero has no size, so the model must say which suits it
_DIGITS = 3


def show_values(values: Values) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def equation_of(definition: Definition) -> Equation:
    assert definition.coefficients.equation is not None
    return definition.coefficients.equation


class Family:
    def __init__(self, model: Model) -> None:
        """`model` has parameters, and so a file."""
        self.model, self.own = model, dict(model.parameters)
        self._file = ModelFile(model.definition.source, model.definition.spec)

    def define(self, values: Values) -> Definition | None:
        """None if the file does not allow these values."""
        try:
            return self._file.define({**self.model.definition.overrides, **values})
        except InputError:
            return None

    def model_at(self, values: Values) -> Model | None:
        """None also if it is no longer an equation of the same states and Brownian motions."""
        definition, own = self.define(values), self.model.definition
        if definition is None or _shape(definition) != _shape(own):
            return None
        name = f"{own.name} ({show_values(values)})"  # a scheme may cache its work under the name
        return self.model_with(replace(definition, name=name), equation_of(definition))

    def model_with(self, definition: Definition, equation: Equation) -> Model:
        """It keeps the model's units, and is not compiled, since it is used for a few steps."""
        definition = replace(definition, coefficients=InterpretedCoefficients(equation))
        known, bounds = self.model.analysis, self._bounds(definition)
        analysis = Analysis(definition).given(
            scales=replace(known.scales, bounds=bounds, circles=definition.circles),
            truncation=definition.truncation or known.truncation,
            walls=known.walls if bounds == known.scales.bounds else bounds,
            horizon=known.horizon,
        )
        model = model_of(definition, analysis)
        return leaving_self_out(model) if self.model.stated else model

    def _bounds(self, definition: Definition) -> Walls:
        """The model's own, of which some were found, with those ends that the values have moved."""
        nowhere, own = Walls.nowhere(self.model.dimension), self.model.analysis.scales.bounds
        old, new = self.model.definition.intervals or nowhere, definition.intervals or nowhere
        low = np.where(np.equal(old.low, new.low), own.low, new.low)
        high = np.where(np.equal(old.high, new.high), own.high, new.high)
        return Walls(tuple(low.tolist()), tuple(high.tolist()))

    @cached_property
    def _moved(self) -> dict[str, float]:
        """Another value for each parameter that is not computed from others, if it can have one."""
        moved: dict[str, float] = {}
        now = self.own
        for place, name in enumerate(self.own):
            if now[name] != self.own[name]:  # it has followed an earlier one
                continue
            moved[name] = self.own[name]
            for value in candidates(self.own[name], place, 0):
                if definition := self.define({**moved, name: value}):
                    moved[name], now = value, dict(definition.parameters)
                    break
        return moved

    def _acts(self, name: str, held: Collection[str] = ()) -> bool:
        """Whether the equation depends on it, other than through those that are `held`.

        It is asked with all the values moved, since a factor that is 0 would hide it.
        """
        moved = self.define(self._moved)
        if moved is None or self._moved[name] == self.own[name]:
            return True
        pinned = {other: moved.parameters[other] for other in held}
        back = self.define({**self._moved, name: self.own[name], **pinned})
        return back is None or equation_of(back) != equation_of(moved)

    @cached_property
    def free(self) -> list[str]:
        """The parameters on which the equation depends, but for those that are computed."""
        return [name for name in self._moved if self._acts(name)]

    def reached_by(self, declared: Collection[str]) -> list[str]:
        """Those that code can follow if passed `declared`: beta too, if it only gives sigma."""
        return [name for name in self.free if name in declared or not self._acts(name, declared)]


def _shape(definition: Definition) -> tuple[object, ...]:
    equation = equation_of(definition)
    return definition.state, equation.noise_dimension, equation.diagonal, definition.common_noise


def candidates(value: float, place: int, round_: int, taken: Collection[float] = ()) -> list[float]:
    """Best first, for the parameter at this place in the file. None is 0, 1 or `taken`.

    Neighbours move opposite ways, and each the other way in the next round. Whole numbers come
    last, for such as a power of a negative state.
    """
    share = (_GOLDEN * (1 + place) + math.sqrt(2) * round_) % 1
    factor = _LEAST_FACTOR + (_MOST_FACTOR - _LEAST_FACTOR) * share
    ways = (1, -1) if (place + round_) % 2 else (-1, 1)
    if value == 0:
        fractions = [sign * size * (factor - 1) for sign in (1, -1) for size in _FOR_ZERO]
    else:
        fractions = [_scaled(value, factor ** (way * far)) for far in (1, _NEARBY) for way in ways]
    found = [float(f"{fraction:.{_DIGITS}g}") for fraction in fractions]
    if value.is_integer():
        steps = [way * step for step in (1 + round_, 2 + round_, 3 + round_) for way in ways]
        found += [value + step for step in steps if (value + step) * (value or 1) > 0]
    return [other for other in found if other not in (value, 0, 1, *taken)]


def _scaled(value: float, factor: float) -> float:
    """It keeps its sign, and its side of 1: a share stays a share."""
    size = abs(value)
    if size < 1 < factor:
        return math.copysign(min(size * factor, 1 - (1 - size) / factor), value)
    if factor < 1 < size:
        return math.copysign(max(size * factor, 1 + (size - 1) * factor), value)
    return value * factor
