"""The gap between one call of n steps and n single steps, on the same noise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mvcheck.adapters.calling import Caller, overflowed
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError
from mvcheck.experiments.loop.lengths import PIECE
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model

# "path": the increments of a Brownian path. "equal": all draws are one number, so that their order
# cannot matter. "zero": that number is 0.
Driving = Literal["path", "equal", "zero"]
Frozen = Literal["law", "drift", "diffusion", "coefficients"]  # the last three are frozen in time
_SPENT_WITHIN = 3  # steps, by a method that spreads an increment over several
# Of its last increment, what a call spends if it averages successive ones, as Leimkuhler and
# Matthews's method does. That is sound only for additive noise.
_SPENT_AT_ONCE = (0.1, 0.6)
_REPEATS = 6  # of a short call, to see how random the method is
_DEVIATIONS = 8.0  # more than chance needs, as a method may keep one draw for many steps
_ROUNDINGS = 4.0  # times the root of the steps, where one for each step would hide too much
_REFILLS = 3


class NoReference(Exception):
    """The single steps themselves cannot be taken, which says nothing of the long call."""


@dataclass(frozen=True)
class Loop:
    """The code, its start, and the way in which it gets its noise."""

    model: Model
    probe: Probe
    start: Array
    driving: Driving
    spreads_noise: bool = False  # a call ends before it has spent its last increment

    @property
    def can_restart(self) -> bool:
        return self.probe.scheme.starts_at_any_time or self.model.definition.is_autonomous

    def rounding(self, steps: int) -> float:
        is_exact = self.probe.scheme.claims.is_exact
        return self.probe.rounding * (steps if is_exact else _ROUNDINGS * math.sqrt(steps))


def loop_of(model: Model, probe: Probe, driving: Driving) -> Loop:
    """It starts from the probe's first cloud."""
    return Loop(model, probe, probe.x[:1], driving, driving == "path" and _spreads_noise(probe))


def _spreads_noise(probe: Probe) -> bool:
    if probe.model.noise_kind != "additive" or not probe.g.any():
        return False
    dt, x = probe.fine_step("noise"), probe.x[:1]

    def response(steps: int) -> Array:
        impulse = np.zeros((1, steps, *probe.nodes.shape[2:]))
        impulse[0, 0] = math.sqrt(dt) * probe.nodes[1, 0]
        pushed, pulled = (
            Caller(probe.scheme, probe.model, np.random.default_rng(0)).advance(x, dt, dw)
            for dw in (impulse, -impulse)
        )
        return pushed - pulled

    at_once, in_all = response(1), response(1 + _SPENT_WITHIN)
    least, most = _SPENT_AT_ONCE
    return bool(least < np.vdot(at_once, in_all) / np.vdot(in_all, in_all) < most)


@dataclass(frozen=True)
class Euler:
    """Euler's steps, in the place of the code's own single steps."""

    frozen: Frozen | None = None  # what keeps its value from the start of the loop
    stays_in_domain: bool = False  # it is mirrored at every bound, and not only at walls

    def advance(self, loop: Loop, x: Array, time: float, dt: float, dw: Array) -> Array:
        model = loop.model
        reflect = loop.probe.scales.bounds.reflected if self.stays_in_domain else model.reflect
        for step in range(dw.shape[1]):
            now = model.at(time + step * dt)
            law = loop.start if self.frozen == "law" else x
            for_drift = model if self.frozen in ("drift", "coefficients") else now
            for_noise = model if self.frozen in ("diffusion", "coefficients") else now
            x = reflect(x + for_drift.drift(x, law) * dt + for_noise.noise(x, dw[:, step], law))
        return x


class Comparison:
    """Calls of up to `PIECE` steps are held against single steps, and longer ones against those.

    With `small_noise`, an increment is of the size of dt and not of its root. A slip in the drift
    of one step is then as large as one in its noise.
    """

    def __init__(
        self,
        loop: Loop,
        dt: float,
        small_noise: bool = False,
        path: int = 0,
        euler: Euler | None = None,
    ) -> None:
        self.loop, self.dt, self.euler = loop, dt, euler
        self.small_noise = small_noise or loop.driving != "path"
        self.amplitude = (
            dt / math.sqrt(loop.probe.scales.time) if self.small_noise else math.sqrt(dt)
        )
        self._paths = np.random.default_rng([loop.probe.seed, path])
        self._rng = np.random.default_rng([loop.probe.seed, path, 1])
        self._normals = self._more_normals(0)
        self._spare_draws = 0
        self._calls: dict[int, Array | SchemeError] = {}
        self._chain = [loop.start]  # the states after whole pieces
        self._singles = [loop.start]

    def gap(self, steps: int) -> float:
        """In the model's lengths. It is infinite if the one call fails."""
        expected = self.in_single_steps(steps)
        try:
            return self.distance(self.in_one_call(steps), expected)
        except SchemeError:
            return math.inf

    def tolerance(self, steps: int) -> float:
        """The gap that rounding and the method's own randomness account for."""
        chance = _DEVIATIONS * self.scatter * math.sqrt(max(steps / PIECE, 1))
        return self.loop.rounding(steps) + chance

    def differs(self, steps: int) -> bool:
        return self.gap(steps) > self.tolerance(steps)

    def distance(self, first: Array, second: Array) -> float:
        circles = self.loop.model.definition.circles
        apart = first - second if circles is None else circles.shortest(first - second)
        return math.inf if overflowed(apart) else self.loop.probe.rms(apart)

    @cached_property
    def scatter(self) -> float:
        """How far a short call strays when its other random numbers are drawn anew."""
        dw = self._increments(PIECE)
        try:
            first, *others = (self._call(self.loop.start, 0, dw) for _ in range(_REPEATS))
        except SchemeError:
            return 0.0
        spread = math.sqrt(np.mean([self.distance(first, other) ** 2 for other in others]) / 2)
        return spread if math.isfinite(spread) else 0.0

    def in_one_call(self, steps: int) -> Array:
        if steps not in self._calls:
            try:
                self._calls[steps] = self._call(self.loop.start, 0, self._increments(steps))
            except SchemeError as error:
                self._calls[steps] = error
        if isinstance(state := self._calls[steps], SchemeError):
            raise state
        return state

    def in_single_steps(self, steps: int) -> Array:
        dw = self._increments(steps)
        if steps <= PIECE:
            for k in range(len(self._singles) - 1, steps):
                self._singles.append(self._short(self._singles[k], k, dw[:, k : k + 1]))
            return self._singles[steps]
        # The last piece is never kept, as its noise may depend on where the call ends.
        pieces = (steps - _SPENT_WITHIN) // PIECE
        for k in range(len(self._chain) - 1, pieces):
            first = k * PIECE
            self._chain.append(self._short(self._chain[k], first, dw[:, first : first + PIECE]))
        state = self._chain[pieces]
        for first in range(pieces * PIECE, steps, PIECE):
            state = self._short(state, first, dw[:, first : first + PIECE])
        return state

    def gap_of_the_last_step(self, steps: int, noiseless: int) -> float:
        """Between the last step of one call, and that step as a call of its own.

        No instability has time to widen it. The last `noiseless` steps have no noise. It is 0 if
        the call cannot be repeated.
        """
        start, dw = self.loop.start, self._increments(steps)
        dw[:, -noiseless:] = 0.0
        before, again = (self._call(start, 0, dw[:, :-1]) for _ in range(2))
        if self.distance(before, again) > self.loop.rounding(1):
            return 0.0
        return self.distance(self._call(start, 0, dw), self._short(before, steps - 1, dw[:, -1:]))

    def _time(self, step: float) -> float:
        return self.loop.model.time + step * self.dt

    def _more_normals(self, steps: int) -> Array:
        shape = (len(self.loop.start), steps, self.loop.start.shape[1])
        return self.loop.model.definition.normals(self._paths, shape)

    def _increments(self, steps: int) -> Array:
        if (missing := steps - self._normals.shape[1]) > 0:
            self._normals = np.concatenate([self._normals, self._more_normals(missing)], axis=1)
        dw = self.amplitude * self._normals[:, :steps]
        if self.loop.spreads_noise:  # then every call must end without noise
            index = np.arange(steps)
            is_near_end = np.minimum(PIECE - index % PIECE, steps - index) <= _SPENT_WITHIN
            dw[:, is_near_end | (index < PIECE)] = 0.0
        return dw

    def _short(self, x: Array, first: int, dw: Array) -> Array:
        try:
            if self.euler:
                state = self.euler.advance(self.loop, x, self._time(first), self.dt, dw)
            elif self.loop.can_restart:
                state = self._call(x, first, dw)
            else:
                state = self._call(x, 0, dw) + self._missed_by_the_clock(x, first, dw)
        except SchemeError as error:
            raise NoReference from error
        if overflowed(state):
            raise NoReference
        return state

    def _missed_by_the_clock(self, x: Array, first: int, dw: Array) -> Array:
        """What a short call lacks, to first order, for having begun at t = 0."""
        steps, model = dw.shape[1], self.loop.model
        pushed = dw.sum(axis=1) if self.loop.driving == "path" else np.zeros_like(dw[:, 0])
        true, taken = (model.at(self._time(begin + (steps - 1) / 2)) for begin in (first, 0))
        drift = (true.drift(x) - taken.drift(x)) * steps * self.dt
        return drift + true.noise(x, pushed) - taken.noise(x, pushed)

    def _call(self, x: Array, first: int, dw: Array) -> Array:
        loop = self.loop

        def caller() -> Caller:
            return Caller(loop.probe.scheme, loop.model.at(self._time(first)), self._rng)

        if loop.driving == "path":
            return caller().advance(x, self.dt, dw)
        increment = self.amplitude if loop.driving == "equal" else 0.0
        dw = np.full_like(dw, increment)
        count = dw.size + self._spare_draws
        for _ in range(_REFILLS):  # how many it draws is known only afterwards
            draws = np.full(count, increment / math.sqrt(self.dt))
            state, drawn = caller().on_draws(x, self.dt, dw, draws)
            if drawn <= count:
                return state
            count = 2 * drawn
            if dw.shape[1] <= PIECE:
                self._spare_draws = count
        raise NoReference
