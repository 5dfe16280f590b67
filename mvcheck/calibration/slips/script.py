"""A solver with its equation written in, and the model file of that equation."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Solve = Callable[..., Any]


@dataclass(frozen=True)
class Script:
    name: str
    source: str  # of the function
    layout: str
    model: str  # the text of the file


class Scripts(list[Script]):
    """A solver takes (x, dt, steps, rng), and draws once a step for each Brownian motion."""

    def solving(self, model: str, layout: str = "(M,)") -> Callable[[Solve], Solve]:
        def add(solve: Solve) -> Solve:
            source = inspect.getsource(solve)
            function = source[source.index(f"def {solve.__name__}(") :]
            self.append(Script(solve.__name__, function, layout, inspect.cleandoc(model)))
            return solve

        return add
