"""A generated equation: its model file, and that file as a model that compiles nothing."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from mvcheck.analysis.analysis import Analysis
from mvcheck.analysis.assumptions.hypotheses import Hypotheses
from mvcheck.analysis.pilot.horizon import Horizon
from mvcheck.analysis.scales import Scales
from mvcheck.equations.definition import Constants
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.equations.walls import Walls
from mvcheck.models.model import Model, model_of

GENERATED = "generated"  # stands where a result names its model

Rows = list[tuple[str, ...]]  # for each component, its drift and then its entries of the diffusion


@dataclass(frozen=True)
class Generated:
    """Formulas in x1, x2, ... A diffusion of single formulas is diagonal."""

    drift: tuple[str, ...]
    diffusion: tuple[str, ...] | tuple[tuple[str, ...], ...]
    centre: int = 0
    kinds: frozenset[str] = frozenset()
    is_common: bool = False  # the first Brownian motion

    @property
    def source(self) -> str:
        d = len(self.drift)
        names = tuple(f"x{k + 1}" for k in range(d))
        initial = tuple(f"normal({self.centre}, 1)" for _ in names)
        lines = [  # an array of strings is the same in JSON and in TOML
            f"state = {json.dumps(names)}",
            f"drift = {json.dumps(self.drift)}",
            f"diffusion = {json.dumps(self.diffusion)}",
            f"initial = {json.dumps(initial)}",
        ]
        if self.is_common:
            lines.append("common_noise = [1]")
        lines += ["", "[truncation]", 'radius = "10*dt^(-1/6)"']
        if self.centre:
            lines.append(f"centre = {[self.centre] * d}")
        return "\n".join(lines) + "\n"

    @property
    def is_matrix(self) -> bool:
        return isinstance(self.diffusion[0], tuple)

    def pruned(self) -> Iterator["Generated"]:
        """Itself without one component, one noise or one formula."""
        rows: list[tuple] = [
            (f, *g) if isinstance(g, tuple) else (f, g)
            for f, g in zip(self.drift, self.diffusion, strict=True)
        ]
        components, noises = len(rows), len(rows[0]) - 1
        if components > 1:
            for k in range(components):
                yield self._with(_without_component(rows, k))
            if self.is_matrix and noises == components:  # it may have to stay square
                for k in range(components):
                    yield self._with(_without_noise(_without_component(rows, k), k))
        if noises > 1:
            for k in range(noises):
                yield self._with(_without_noise(rows, k))
        for i, row in enumerate(rows):
            for j, formula in enumerate(row):
                if formula != "0":
                    yield self._with([*rows[:i], (*row[:j], "0", *row[j + 1 :]), *rows[i + 1 :]])

    def _with(self, rows: Rows) -> "Generated":
        drift = tuple(row[0] for row in rows)
        if self.is_matrix:
            return replace(self, drift=drift, diffusion=tuple(row[1:] for row in rows))
        return replace(self, drift=drift, diffusion=tuple(row[1] for row in rows))

    def model(self) -> Model:
        definition = ModelFile(self.source, GENERATED).define({})
        assert definition.coefficients.equation is not None
        coefficients = InterpretedCoefficients(definition.coefficients.equation)
        definition = replace(definition, coefficients=coefficients)
        d = len(self.drift)
        # The coefficients are of order 1 about the centre, so no pilot run is needed.
        analysis = Analysis(definition).given(
            scales=Scales(
                time=1.0,
                centre=(float(self.centre),) * d,
                length=(1.0,) * d,
                bounds=Walls.nowhere(d),
            ),
            horizon=Horizon(unit=1.0, time=1.0, length=(1.0,) * d),
            hypotheses=Hypotheses(
                Constants(), derived=frozenset(), refuted=frozenset(), only_at_two=frozenset()
            ),
            walls=None,
        )
        return model_of(definition, analysis)


def _without_component(rows: Rows, k: int) -> Rows:
    """Component k is counted from 0. Its state becomes x1, and the later states move up."""
    removed = k + 1

    def renamed(match: re.Match[str]) -> str:
        number = int(match[1])
        if number == removed:
            return "x1"
        return f"x{number - 1}" if number > removed else f"x{number}"

    kept = rows[:k] + rows[k + 1 :]
    return [tuple(re.sub(r"x(\d)", renamed, formula) for formula in row) for row in kept]


def _without_noise(rows: Rows, k: int) -> Rows:
    """Column k of the diffusion is counted from 0."""
    return [(drift, *noises[:k], *noises[k + 1 :]) for drift, *noises in rows]


@cache
def stand_in() -> Model:
    """The model that the check is set up on, since it needs none."""
    return Generated(("-x1",), ("1",)).model()
