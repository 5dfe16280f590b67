"""Calling a scheme safely: what it raises or returns wrongly becomes its own failure."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mvcheck.arrays import Array
from mvcheck.errors import InputError, ModelError, SchemeError, UnsupportedModel
from mvcheck.models.model import Model
from mvcheck.notation import show_state, show_step
from mvcheck.schemes.loading import Scheme, describe_exception

# A state beyond this counts as an overflow, which keeps its eighth power finite.
OVERFLOW = 1e30


class Overflow(SchemeError):
    """The scheme's state overflowed or became NaN."""


def overflowed(x: Array) -> bool:
    return not (x.max(initial=0.0) < OVERFLOW and x.min(initial=0.0) > -OVERFLOW)


class Caller:
    """One run's calls of a scheme.

    It gets copies, so that nothing it does reaches another run, unless the run is `alone`.
    """

    def __init__(
        self, scheme: Scheme, model: Model, rng: np.random.Generator, alone: bool = False
    ) -> None:
        self._step, self._model = scheme.step, model
        self._lend: Callable[[Array], Array] = np.ascontiguousarray if alone else np.ndarray.copy
        offered: dict[str, Any] = {"rng": rng, "memory": {}}
        self._extras = {name: offered[name] for name in scheme.extras}
        self.calls = 0

    def __call__(self, x: Array, dt: float, dw: Array) -> Array:
        self.calls += 1
        try:
            result = self._step(self._model, self._lend(x), dt, self._lend(dw), **self._extras)
            state = np.array(result, order="C")
        except (UnsupportedModel, ModelError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError):
                self._model.radius(dt)  # raises again if the model is at fault and not the scheme
            raise SchemeError(
                f"The scheme raised {describe_exception(error)} {self._where(x, dt)}."
            ) from error
        if state.shape != x.shape or state.dtype.kind not in "fiu":
            got = "None" if result is None else f"{state.dtype} values of shape {state.shape}"
            raise SchemeError(
                f"The scheme returned {got} {self._where(x, dt)}. It must return the new "
                f"state, real numbers of the same shape as x, {x.shape}."
            )
        return state.astype(float, copy=False)

    def finite(self, x: Array, dt: float, dw: Array) -> Array:
        """A call in which an overflow is an error too."""
        state = self(x, dt, dw)
        if overflowed(state):
            story = describe_overflow(x, state, self.calls)
            raise Overflow(f"The scheme overflows or gives NaN with dt = {show_step(dt)}: {story}.")
        return state

    def _where(self, x: Array, dt: float) -> str:
        particles = x.reshape(-1, x.shape[-1])
        farthest = show_state(particles[np.abs(particles).max(axis=1).argmax()])
        return (
            f"at step {self.calls} with dt = {show_step(dt)} and M = {x.shape[-2]}, "
            f"where the farthest particle was at {farthest}"
        )


def describe_overflow(before: Array, after: Array, step: int) -> str:
    lost = ~(np.abs(after) < OVERFLOW).all(axis=-1)
    culprit = np.unravel_index(np.where(lost, np.abs(before).max(axis=-1), -1).argmax(), lost.shape)
    return (
        f"at step {step} a particle went from {show_state(before[culprit])} "
        f"to {show_state(after[culprit])}"
    )
