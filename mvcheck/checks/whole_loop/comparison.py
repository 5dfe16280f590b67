"""One call of n steps, and the same steps in short calls, on one noise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mvcheck.adapters.calling import Caller, overflowed
from mvcheck.adapters.loading import builtin
from mvcheck.arrays import Array
from mvcheck.checks.whole_loop.lengths import PIECE
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model

# "path": a Brownian path is fed. "equal": all draws are one number, so that their order cannot
# matter. "zero": that number is 0.
Feeding = Literal["path", "equal", "zero"]
_SPENT_WITHIN = 3  # steps, by a method that spreads an increment over several
_REPEATS = 6  # of a short call, to see how random the method is
_DEVIATIONS = 8.0  # more than chance needs, as a method may keep one draw for many steps
_ROUNDINGS = 4.0  # times the root of the steps, where one for each step would hide too much
_REFILLS = 3


class NoReference(Exception):
    """The short calls themselves cannot be made, which says nothing of the long one."""


@dataclass(frozen=True)
class Bench:
    """A solver, a start, and the way in which it gets its noise."""

    model: Model
    probe: Probe
    feeding: Feeding
    spreads_noise: bool = False  # a call ends before it has spent its last increment

    @property
    def start(self) -> Array:
        return self.probe.x[:1]

    @property
    def can_restart(self) -> bool:
        return self.probe.scheme.starts_at_any_time or self.model.definition.is_autonomous

    def rounding(self, steps: int) -> float:
        is_exact = self.probe.scheme.claims.is_exact
        return self.probe.rounding * (steps if is_exact else _ROUNDINGS * math.sqrt(steps))


class Comparison:
    """Calls of up to `PIECE` steps are held against single steps, and longer ones against those.

    If the noise is `soft`, an increment is of the size of dt and not of its root. A slip in the
    drift of one step is then as large as one in its noise.
    """

    def __init__(
        self, bench: Bench, dt: float, soft: bool = False, path: int = 0, by_euler: bool = False
    ) -> None:
        """With `by_euler`, Euler's steps stand in for the short calls."""
        self.bench, self.dt, self._by_euler = bench, dt, by_euler
        is_soft = soft or bench.feeding != "path"
        self.amplitude = dt / math.sqrt(bench.probe.scales.time) if is_soft else math.sqrt(dt)
        self._paths = np.random.default_rng([bench.probe.seed, path])
        self._rng = np.random.default_rng([bench.probe.seed, path, 1])
        self._normals = self._more_normals(PIECE)
        self._spare_draws = 0
        self._calls: dict[int, Array | SchemeError] = {}
        self._origin, self._piece = 0, PIECE
        self._chain = [bench.start]  # the states after whole pieces
        self._singles = [bench.start]

    def gap(self, steps: int) -> float:
        """In the model's lengths. It is infinite if the one call fails."""
        expected = self.in_short_calls(steps)
        try:
            return self.distance(self.in_one_call(steps), expected)
        except SchemeError:
            return math.inf

    def allowed(self, steps: int) -> float:
        """The gap that rounding and the method's own randomness account for."""
        chance = _DEVIATIONS * self.scatter * math.sqrt(max(steps / PIECE, 1))
        return self.bench.rounding(steps) + chance

    def differs(self, steps: int) -> bool:
        return self.gap(steps) > self.allowed(steps)

    def distance(self, first: Array, second: Array) -> float:
        circles = self.bench.model.definition.circles
        apart = first - second if circles is None else circles.shortest(first - second)
        return math.inf if overflowed(apart) else self.bench.probe.rms(apart)

    @cached_property
    def scatter(self) -> float:
        """How far a short call strays when its other random numbers are drawn anew."""
        dw = self._increments(PIECE)
        try:
            first, *others = (self._call(self.bench.start, 0, dw) for _ in range(_REPEATS))
        except SchemeError:
            return 0.0
        spread = math.sqrt(np.mean([self.distance(first, other) ** 2 for other in others]) / 2)
        return spread if math.isfinite(spread) else 0.0

    def in_one_call(self, steps: int) -> Array:
        if steps not in self._calls:
            try:
                self._calls[steps] = self.afresh(steps)
            except SchemeError as error:
                self._calls[steps] = error
        if isinstance(state := self._calls[steps], SchemeError):
            raise state
        return state

    def afresh(self, steps: int) -> Array:
        return self._call(self.bench.start, 0, self._increments(steps))

    def in_short_calls(self, steps: int) -> Array:
        dw = self._increments(steps)
        if steps <= PIECE and not self._origin:
            for k in range(len(self._singles) - 1, steps):
                self._singles.append(self._short(self._singles[k], k, dw[:, k : k + 1]))
            return self._singles[steps]
        # The last piece is never kept, as its noise may depend on where the call ends.
        piece = self._piece
        pieces = max(steps - self._origin - _SPENT_WITHIN, 0) // piece
        for k in range(len(self._chain) - 1, pieces):
            first = self._origin + k * piece
            self._chain.append(self._short(self._chain[k], first, dw[:, first : first + piece]))
        state = self._chain[pieces]
        for first in range(self._origin + pieces * piece, steps, piece):
            state = self._short(state, first, dw[:, first : min(first + piece, steps)])
        return state

    def gap_of_the_last_step(self, steps: int, calm: int) -> float:
        """Between the last step of one call, and that step as a call of its own.

        No instability has time to widen it. The last `calm` steps have no noise. It is 0 if the
        call cannot be repeated.
        """
        start, dw = self.bench.start, self._increments(steps)
        dw[:, -calm:] = 0.0
        before, again = (self._call(start, 0, dw[:, :-1]) for _ in range(2))
        if self.distance(before, again) > self.bench.rounding(1):
            return 0.0
        return self.distance(self._call(start, 0, dw), self._short(before, steps - 1, dw[:, -1:]))

    def resume_from(self, steps: int, piece: int) -> None:
        """Short calls of `piece` steps go on from where one call of so many steps ends."""
        self._origin, self._piece, self._chain = steps, piece, [self.in_one_call(steps)]

    def _more_normals(self, steps: int) -> Array:
        shape = (1, steps, self.bench.start.shape[1])
        return self.bench.model.definition.normals(self._paths, shape)

    def _increments(self, steps: int) -> Array:
        if (missing := steps - self._normals.shape[1]) > 0:
            self._normals = np.concatenate([self._normals, self._more_normals(missing)], axis=1)
        dw = self.amplitude * self._normals[:, :steps]
        if self.bench.spreads_noise:  # then every call must end in calm
            index = np.arange(steps)
            is_near_end = np.minimum(PIECE - index % PIECE, steps - index) <= _SPENT_WITHIN
            dw[:, is_near_end | (index < PIECE)] = 0.0
        return dw

    def _short(self, x: Array, first: int, dw: Array) -> Array:
        try:
            if self._by_euler:
                call = Caller(builtin("em"), self.bench.model.at(first * self.dt), self._rng)
                state = call.advance(x, self.dt, dw)
            elif self.bench.can_restart:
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
        steps, model = dw.shape[1], self.bench.model
        pushed = dw.sum(axis=1) if self.bench.feeding == "path" else np.zeros_like(dw[:, 0])
        true, taken = (model.at((begin + (steps - 1) / 2) * self.dt) for begin in (first, 0))
        drift = (true.drift(x) - taken.drift(x)) * steps * self.dt
        return drift + true.noise(x, pushed) - taken.noise(x, pushed)

    def _call(self, x: Array, first: int, dw: Array) -> Array:
        bench = self.bench

        def caller() -> Caller:
            return Caller(bench.probe.scheme, bench.model.at(first * self.dt), self._rng)

        if bench.feeding == "path":
            return caller().advance(x, self.dt, dw)
        increment = self.amplitude if bench.feeding == "equal" else 0.0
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
