"""Records the variable at each turn of one passage through a loop."""

import zlib
from dataclasses import dataclass
from types import TracebackType
from typing import Protocol

import numpy as np

from mvcheck.adapters.scripts.python.journal import Effect, Ending, Loop
from mvcheck.adapters.scripts.python.motion import Gait, Motion
from mvcheck.adapters.scripts.python.tape import Tape
from mvcheck.adapters.scripts.python.values import Reader, is_cloud, read_state
from mvcheck.arrays import Array

_STILL_TURNS = 8  # after which a loop that only might change the variable is taken not to
_JUMPS_SEEN = 8


@dataclass(eq=False)
class Site:
    """A loop, and what its passages so far have shown."""

    loop: Loop
    components: int
    motion: Motion
    is_named: bool  # by the user, and so recorded whatever it does
    is_dismissed: bool = False
    is_busy: bool = False
    tape: Tape | None = None
    runs: int = 0
    end: int | None = None
    restarts: int = -1
    inputs: dict[str, float] | None = None


class Overseer(Protocol):
    wanted_run: int

    def tape_for(self, recorder: "Recorder", like: Array) -> Tape: ...

    def leave(self, recorder: "Recorder") -> None: ...


class Unwatched:
    """Stands for a recorder, or a call, that there is no need of."""

    is_on = False

    def __enter__(self) -> "Unwatched":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def end(self) -> None:
        pass


class Recorder:
    """The rewritten loop calls `turn` at the top of each turn, and `end` if it runs out."""

    def __init__(self, site: Site, read: Reader, overseer: Overseer, is_inner: bool) -> None:
        self.site, self.read, self._overseer, self._is_inner = site, read, overseer, is_inner
        self.is_on = site.loop.effect is not Effect.FILLS
        self.turn = self._first_turn
        self.ending = Ending.COMPLETE
        self.problem: str | None = None
        self.tape: Tape | None = None
        self.first_entry = 0
        self._has_left = self._has_turned = self._is_ahead = False
        self._still_turns = 0
        self._previous = self._start = self._state() if self.is_on else None
        if self._start is not None:
            self._previous = self._start = self._start.copy()
        self.has_start = self._start is not None and site.loop.reads_start
        self.start = self.finish = digest(self._start)
        site.motion.begin_passage(is_inner)

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, _: TracebackType | None
    ) -> None:
        if kind is None or (isinstance(error, SystemExit) and not error.code):
            self.leave(Ending.COMPLETE)
        else:
            self.leave(Ending.ABANDONED if kind is GeneratorExit else Ending.RAISED)

    def end(self) -> None:
        if self.is_on and self._has_turned and not self._is_ahead:
            self.turn()
        self.leave(Ending.COMPLETE)

    def leave(self, ending: Ending) -> None:
        if self._has_left:
            return
        self._has_left, self.ending = True, ending
        if self.site.loop.effect is not Effect.FILLS:
            state = self._state()
            # A turn that `break` or `return` cut short counts if it had moved the variable.
            if self.is_on and ending is not Ending.RAISED and self._has_moved(state):
                self._take(state)
            if is_cloud(state, self.site.components):
                self.finish = digest(state)
        self.is_on = False
        self._previous = self._start = None
        self._overseer.leave(self)

    @property
    def turns(self) -> int:
        if self.tape is None:
            return self._still_turns
        between_entries = self.tape.length - 1 - self.first_entry
        return between_entries if self.has_start else between_entries + 1

    def _state(self) -> Array | None:
        return read_state(self.read, self.site.components)

    def _has_moved(self, state: Array | None) -> bool:
        if state is None:
            return False
        if self.tape is None:
            return digest(state) != self.start
        return state.astype(self.tape.dtype, copy=False).tobytes() != self.tape.latest

    def _first_turn(self) -> None:
        self._has_turned, self.turn = True, self._early_turn
        # In `for t in sim.steps()`, the step comes before the turn's body.
        state = self._state()
        if self.site.loop.is_target or self._has_moved(state):
            self._is_ahead = True
            self._take(state)

    def _early_turn(self) -> None:
        self._take(self._state())

    def _later_turn(self) -> None:
        """The usual case, in as few operations as may be."""
        try:
            state = self.read()
            tape: Tape = self.tape  # type: ignore[assignment]
            is_usual = type(state) is np.ndarray and state.shape == tape.shape
        except (NameError, AttributeError):
            is_usual = False
        if is_usual and state.dtype == tape.dtype:
            tape.add(state)
        else:
            self._take(self._state())

    def _take(self, state: Array | None) -> None:
        if state is None or not is_cloud(state, self.site.components):
            if self.tape is None:
                self._stand_still(may_dismiss=True)
            else:
                self._give_up(f"is no array of real numbers after turn {self.turns + 1}")
        elif self.tape is not None:
            self._add(state, self.tape)
        elif self._has_moved(state):
            self._begin_tape(state)
        else:
            self._stand_still(may_dismiss=self.site.loop.effect is Effect.MAY_CHANGE)

    def _stand_still(self, may_dismiss: bool) -> None:
        self._still_turns += 1
        motion = self.site.motion
        if may_dismiss and motion.gait is Gait.STILL:
            motion.turns += 1
            if motion.turns >= _STILL_TURNS:
                self._dismiss()

    def _begin_tape(self, state: Array) -> None:
        start = self._start
        if self.has_start and start is not None:
            if not _spreads_to(start.shape, state.shape):
                self._give_up(_change_of_shape(start.shape, state.shape, self.turns + 1))
                return
            with np.errstate(all="ignore"):
                start = np.broadcast_to(start, state.shape).astype(state.dtype, copy=False)
        else:
            start = None
        self.tape = tape = self._overseer.tape_for(self, state)
        if start is None:
            self.first_entry = tape.length
        else:
            if tape.length == 0:
                tape.add(start)
            self.first_entry = tape.length - 1
            for _ in range(self._still_turns):
                tape.add(start)
        self._previous, self._start = start, None
        self._add(state, tape)

    def _add(self, state: Array, tape: Tape) -> None:
        if state.shape != tape.shape:
            self._give_up(_change_of_shape(tape.shape, state.shape, self.turns + 1))
            return
        if state.dtype != tape.dtype:
            with np.errstate(all="ignore"):
                state = state.astype(tape.dtype)
        tape.add(state)
        motion = self.site.motion
        if motion.is_known:
            self._previous, self.turn = None, self._later_turn
            return
        if self._previous is not None:
            motion.add(self._previous, state)
        self._previous = np.frombuffer(tape.latest, tape.dtype).reshape(tape.shape)
        self._spare_the_disk(tape)

    def _spare_the_disk(self, tape: Tape) -> None:
        motion = self.site.motion
        if self.site.is_named:
            return
        if motion.gait is Gait.JUMPING and self.site.loop.starts_afresh:
            if tape.length >= max(_JUMPS_SEEN, self._overseer.wanted_run):
                tape.is_storing = False
                motion.close()
        elif motion.is_known:
            is_an_iteration = motion.gait is Gait.SETTLING and self._is_inner
            if is_an_iteration or motion.gait is Gait.PIECEWISE:
                self._dismiss()

    def _dismiss(self) -> None:
        if not self.site.is_named:
            self.site.is_dismissed, self.is_on = True, False

    def _give_up(self, problem: str) -> None:
        self.problem, self.is_on = problem, False


def digest(state: Array | None) -> int | None:
    return None if state is None else zlib.crc32(np.ascontiguousarray(state).data)


def _spreads_to(start: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    """As one point does, from which all particles start. (M,) to (M, M) is a slip of NumPy's."""
    if start == shape:
        return True
    point = tuple(length for length in start if length > 1)
    if len(start) > len(shape) or (point and max(point) >= max(shape)):
        return False
    return all(length in (1, full) for length, full in zip(start[::-1], shape[::-1], strict=False))


def _change_of_shape(before: tuple[int, ...], after: tuple[int, ...], turn: int) -> str:
    return f"changes its shape from {before} to {after} in turn {turn}"
