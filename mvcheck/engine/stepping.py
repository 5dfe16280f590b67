"""Carrying one run of a scheme forward."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mvcheck.adapters.calling import Caller, describe_overflow, overflowed
from mvcheck.adapters.extent import note_call
from mvcheck.adapters.loading import builtin
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.models.model import Model

_MOST_KEPT = 2**22  # increments that wait for a solver's next call


class Stepper:
    """The state (systems, M, d) of one run.

    If `watch` is set, the run stops at its first overflow, says how it came, and its state
    becomes infinite. Otherwise it is the only run on its path, and infinities and NaN run on as
    the arithmetic makes them.
    """

    def __init__(
        self,
        scheme: Scheme,
        model: Model,
        x: Array,
        dt: float,
        rng: np.random.Generator,
        watch: bool,
    ) -> None:
        self.x, self.dt = x, dt
        self.overflow: str | None = None
        self.gave_nan = False  # at that overflow
        self._scheme, self._model, self._watch = scheme, model, watch
        self._call = Caller(scheme, model, rng, alone=not watch, as_given=True)
        self._fused = fused_steps(scheme, model)

    @property
    def steps(self) -> int:
        return self._call.calls

    def advance(self, increments: Array) -> None:
        """Take the steps of `increments`, (systems, steps, M m), by the next `catch_up`."""
        if self.overflow:
            return
        if self._fused:
            before = self.x.copy() if self._watch else self.x
            self._fused(self.x, self.dt, increments, self._model.time + self.steps * self.dt)
            if not (self._watch and overflowed(self.x)):
                self._call.calls += increments.shape[1]
                note_call(self._scheme, self.x.shape[1], self.steps)
                return
            self.x = before  # and go over these steps again one by one, to find the place
        dw = self._by_particle(increments)
        for step in range(dw.shape[1]):
            if not self._moved_to(self._call(self.x, self.dt, dw[:, step])):
                return

    def catch_up(self) -> None:
        """Bring `x` up to date."""

    def _by_particle(self, increments: Array) -> Array:
        return increments.reshape(*increments.shape[:2], self.x.shape[1], -1)

    def _moved_to(self, x: Array) -> bool:
        if self._watch and overflowed(x):
            self.overflow = describe_overflow(self._model, self.x, x, self.steps)
            self.gave_nan = bool(np.isnan(x).any())
            x = np.full_like(x, np.inf)
        self.x = x
        return not self.overflow


class LoopStepper(Stepper):
    """For a solver, which takes all the steps up to the next recorded time in one call.

    One that cannot be told the time, on an equation that depends on it, always begins at 0.
    """

    def __init__(self, scheme: Scheme, model: Model, x: Array, *rest: Any, **named: Any) -> None:
        super().__init__(scheme, model, x, *rest, **named)
        self._kept: list[Array] = []
        self._start = None if scheme.starts_at_any_time or model.definition.is_autonomous else x

    def advance(self, increments: Array) -> None:
        if not self.overflow:
            self._kept.append(increments)
        if self._start is None and len(self._kept) * increments.size > _MOST_KEPT:
            self.catch_up()

    def catch_up(self) -> None:
        if not self._kept or self.overflow:
            return
        dw = self._by_particle(np.concatenate(self._kept, axis=1))
        if self._start is None:
            self._kept = []
        else:
            self.x, self._call.calls = self._start, 0
        first, x = self.steps, self._call.advance(self.x, self.dt, dw)
        if self._watch and overflowed(x) and self._start is None:
            # Again step by step, to find the place; a solver that is random may not show it.
            last, self._call.calls = self.steps, first
            super().advance(dw.reshape(*dw.shape[:2], -1))
            self._call.calls = self.steps if self.overflow else last
        if not self.overflow:
            self._moved_to(x)


def stepper_for(scheme: Scheme) -> type[Stepper]:
    return LoopStepper if scheme.runs_own_loop else Stepper


def fused_steps(
    scheme: Scheme, model: Model
) -> Callable[[Array, float, Array, float], None] | None:
    """The compiled twin of a built-in step. It is chosen by the function, never by its name."""
    truncates = scheme.step is not builtin("em").step
    milstein = scheme.step is builtin("milstein").step and model.noise_kind == "commutative"
    if truncates and not milstein and scheme.step is not builtin("tem").step:
        return None
    circles, ball = model.definition.circles, model.analysis.truncation
    if circles and truncates and (ball.phi or ball.explicit):
        return None  # the compiled ball would take in the angles
    walls = model.analysis.walls if truncates else None
    reflection = model.definition.reflection
    compiled = model.definition.own_coefficients.fused_steps(milstein, walls, circles, reflection)
    if compiled is None:
        return None
    centre = model.centre if truncates else np.zeros(model.dimension)

    def advance(x: Array, dt: float, increments: Array, start: float) -> None:
        radius = model.radius(dt) if truncates else math.inf
        compiled(x.reshape(len(x), -1), increments, dt, centre, radius, float(start))

    return advance
