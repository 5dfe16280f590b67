"""A sound solver, with the model that it has written in."""

from collections.abc import Callable
from dataclasses import dataclass

from mvcheck.declaration import Step


@dataclass(frozen=True)
class Loop:
    name: str
    solve: Step  # it refers to nothing outside itself but `np`
    model: str
    layout: str
    group: str


class Loops(list[Loop]):
    def __init__(self, group: str) -> None:
        super().__init__()
        self.group = group

    def on(self, model: str, layout: str = "(M,)") -> Callable[[Step], Step]:
        def add(solve: Step) -> Step:
            self.append(Loop(solve.__name__.replace("_", "-"), solve, model, layout, self.group))
            return solve

        return add
