"""A generated equation: its model file, and that file as a model that compiles nothing."""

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
        lines = [
            f"state = {_toml(tuple(f'x{k + 1}' for k in range(d)))}",
            f"drift = {_toml(self.drift)}",
            f"diffusion = {_toml(self.diffusion)}",
            f"initial = {_toml((f'normal({self.centre}, 1)',) * d)}",
            *["common_noise = [1]"] * self.is_common,
            "",
            "[truncation]",
            'radius = "10*dt^(-1/6)"',
        ]
        return "\n".join([*lines, *[f"centre = {[self.centre] * d}"] * bool(self.centre), ""])

    def pruned(self) -> Iterator["Generated"]:
        """Itself without one component, one noise or one formula."""
        is_matrix, d = isinstance(self.diffusion[0], tuple), len(self.drift)
        pairs = zip(self.drift, self.diffusion, strict=True)
        rows: list[tuple] = [(f, *g) if isinstance(g, tuple) else (f, g) for f, g in pairs]
        options = [
            [tuple(_without(k, formula) for formula in row) for row in rows[:k] + rows[k + 1 :]]
            for k in range(d * (d > 1))
        ]
        columns = range(1, len(rows[0]))
        if is_matrix and len(columns) == d:  # a square matrix may have to stay square
            options += [[r[: k + 1] + r[k + 2 :] for r in o] for k, o in enumerate(options)]
        options += [[row[:j] + row[j + 1 :] for row in rows] for j in columns if len(columns) > 1]
        options += [
            [*rows[:i], (*row[:j], "0", *row[j + 1 :]), *rows[i + 1 :]]
            for i, row in enumerate(rows)
            for j in range(len(row))
            if row[j] != "0"
        ]
        for option in options:
            matrix, diagonal = (tuple(row[1:] for row in option), tuple(row[1] for row in option))
            drift = tuple(row[0] for row in option)
            yield replace(self, drift=drift, diffusion=matrix if is_matrix else diagonal)

    def model(self) -> Model:
        definition = ModelFile(self.source, GENERATED).define({})
        assert definition.coefficients.equation is not None
        coefficients = InterpretedCoefficients(definition.coefficients.equation)
        definition, d = replace(definition, coefficients=coefficients), len(self.drift)
        # The coefficients are of order 1 about the centre, so no pilot run is needed.
        analysis = Analysis(definition).given(
            scales=Scales(1.0, (float(self.centre),) * d, (1.0,) * d, Walls.nowhere(d)),
            horizon=Horizon(1.0, 1.0, (1.0,) * d),
            hypotheses=Hypotheses(Constants(), frozenset(), frozenset(), frozenset()),
            walls=None,
        )
        return model_of(definition, analysis)


def _without(k: int, formula: str) -> str:
    """With the states after component k, counted from 0, moved up; and its own as the first."""

    def renamed(match: re.Match[str]) -> str:
        number = int(match[1])
        return f"x{1 if number == k + 1 else number - (number > k + 1)}"

    return re.sub(r"x(\d)", renamed, formula)


def _toml(items: tuple) -> str:
    return f"[{', '.join(_toml(i) if isinstance(i, tuple) else _quoted(i) for i in items)}]"


def _quoted(formula: str) -> str:
    return f'"{formula}"'


@cache
def stand_in() -> Model:
    """The model that the check is set up on, since it needs none."""
    return Generated(("-x1",), ("1",)).model()
