"""A solver written in Python."""

import inspect
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from mvcheck.adapters.imported import resolved
from mvcheck.adapters.solvers.generators import FedGenerator, Feed
from mvcheck.adapters.solvers.solver import Answer, Program, Request, WrongAnswer
from mvcheck.adapters.solvers.swapping import Swap
from mvcheck.arrays import Array
from mvcheck.declaration import Step
from mvcheck.errors import InputError, UnsupportedModel
from mvcheck.workers import watch

_OPTIONAL = frozenset({"dw", "rng", "model", "t0"})


@dataclass(frozen=True, eq=False)
class Function(Program):
    DECLARATION = "@mvcheck.solver({})"

    solve: Step
    layout: str
    takes: frozenset[str]
    is_fed: bool = field(default=True, kw_only=True)

    @classmethod
    def of(cls, solve: Step, layout: str, name: str) -> "Function":
        try:
            signature = inspect.signature(solve)
        except (TypeError, ValueError):  # compiled code may have none
            return cls(solve, layout, frozenset())
        takes = _OPTIONAL & set(list(signature.parameters)[3:])
        try:
            signature.bind(*range(3), **dict.fromkeys(takes))
        except TypeError:
            raise InputError(
                f"The solver {name} takes ({', '.join(signature.parameters)}). It must take "
                "(x0, dt, steps), and may add `dw`, `rng`, `model`, `t0` and optional arguments."
            ) from None
        return cls(solve, layout, takes)

    def run(self, request: Request) -> Answer:
        model, x, dt, dw, draws, rng = request
        if self.layout == "(M,)" and model.dimension > 1:
            raise UnsupportedModel(
                f'The layout "(M,)" is for one component, and {model.name} has {model.dimension}.'
            )
        solve, swap = resolved(self.solve), _swap_for(self)
        states, drawn = [], 0
        with swap(rng) if self.is_fed else swap.seeded(rng):
            own = FedGenerator(rng.bit_generator) if self.is_fed else rng
            for system in range(len(x)):
                offered = {"model": model, "t0": model.time, "rng": own}
                if "dw" in self.takes:
                    offered["dw"] = self._laid_out(dw[system])
                start = self._laid_out(x[system])
                watch.call_begins()
                with Feed(draws[system], rng) as feed:
                    state = solve(start, dt, dw.shape[1], **{k: offered[k] for k in self.takes})
                states.append(self._read(state, start.shape))
                drawn = feed.used
        return Answer(np.stack(states), drawn)

    def unreplaced(self) -> Self:
        return replace(self, is_fed=False)

    def _laid_out(self, array: Array) -> Array:
        if self.layout == "(d, M)":
            array = array.swapaxes(-1, -2)
        elif self.layout == "(M,)" and array.shape[-1] == 1:
            array = array[..., 0]
        return np.array(array, order="C")

    def _read(self, result: Any, shape: tuple[int, ...]) -> Array:
        if isinstance(result, tuple):
            raise WrongAnswer("returned a tuple. Have it return the last state alone")
        state = np.array(result.detach().cpu() if hasattr(result, "detach") else result)
        if state.shape != shape or state.dtype.kind not in "fiu":
            got = "None" if result is None else f"{state.dtype} values of shape {state.shape}"
            hint = ""
            if state.ndim > len(shape):
                hint = " If that is the whole path, take its last entry."
            raise WrongAnswer(
                f"returned {got}.{hint} It must return the last state in the layout "
                f"{self.layout}, here {shape}"
            )
        return state.T if self.layout == "(d, M)" else state.reshape(shape[0], -1)


@lru_cache(maxsize=32)
def _swap_for(function: Function) -> Swap:
    return Swap(resolved(function.solve))
