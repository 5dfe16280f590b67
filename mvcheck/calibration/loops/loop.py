"""A sound solver, with the model that it has written in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mvcheck.declaration import Step
from mvcheck.models.loading import load_model
from mvcheck.models.model import Model


@dataclass(frozen=True)
class Loop:
    name: str
    solve: Step  # it refers to nothing outside itself but `np`
    model: str
    layout: str


class Loops(list[Loop]):
    def on(self, model: str, layout: str = "(M,)") -> Callable[[Step], Step]:
        def add(solve: Step) -> Step:
            self.append(Loop(solve.__name__.replace("_", "-"), solve, model, layout))
            return solve

        return add


@cache
def loop_model(name: str) -> Model:
    return load_model(Path(__file__).with_name(f"{name}.toml"))
