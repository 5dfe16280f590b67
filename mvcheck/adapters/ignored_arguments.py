"""An adapter's mistake: the solver's result does not depend on x0, on steps or on dt at all.

Calls that differ in one argument get the same random numbers, and must then give different bits.
Where the noise is out of our reach, such a call is held against a repeat of the first, again and
again. If the argument is ignored, it lies the farther of the two half of the time. Wald's
sequential test decides between that and 19 times in 20, and accuses a solver of the second kind
with a chance of at most one in a million.
"""

from enum import Enum
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import AdapterMistake, InputError, SchemeError
from mvcheck.models.model import Model

_PARTICLES = 32  # the distance between two noisy results is then known to about an eighth
_FARTHER_IF_IGNORED, _FARTHER_IF_USED = 0.5, 0.95
_FALSE_ALARM, _MISS = 1e-6, 1e-4  # a mistake that is missed is left to the checks, which fail it
_FAR_APART = 4.0  # times that distance, which clears a solver at once
_CLEAR = 16.0  # times that distance, two starts must lie apart for the noise not to hide them
_LONG = 2100  # steps: code that works in blocks, or thins its records, does nothing in a few


class _Call(NamedTuple):
    start: float = 1.0  # in the model's units, as dt is
    steps: int = 4
    dt: float = 2.0**-6
    dw: float = 2.0**-3  # the size of the increments, for a solver that takes them


_USUAL, _FAR = _Call(), _Call(start=256.0)
# The first pair clears any sound solver. The others clear one that caps or rounds the argument.
_OTHER_STARTS = (
    (_USUAL, _Call(start=-1.0)),
    (_USUAL, _FAR),
    (_Call(steps=1), _FAR._replace(steps=1)),
)
_OTHER_STEPS = ((_Call(steps=1), _Call(steps=32)), (_USUAL, _Call(steps=_LONG)))
_OTHER_DT = (
    (_USUAL, _Call(dt=2.0**-18)),
    (_USUAL, _Call(dt=2.0**6)),
    (_Call(steps=_LONG), _Call(steps=_LONG, dt=2.0**-18)),
)
_TINY_STEPS = (_Call(dt=2.0**-18), _Call(dt=2.0**-30))
_EQUAL_TIMES = (_Call(steps=4, dt=2.0**-2), _Call(steps=64, dt=2.0**-6))


class Mistake(Enum):
    """Each value completes a sentence that begins with "The result of" and the solver's name."""

    OWN_START = (
        "does not depend on `x0`: it is the same from starts that lie far apart. Have the code "
        "start from `x0`. If it draws its own start, judge a run of it instead: give its script, "
        "and name the array of states with --variable."
    )
    UNMOVED = (
        f"does not depend on `dt` or `steps`: it is `x0` itself, even after {_LONG} steps. Return "
        "the last state, and not the first."
    )
    OWN_STEPS = (
        f"does not depend on `steps`: it is the same after {_USUAL.steps} steps as after {_LONG}. "
        "Have the code take `steps` steps, or run to the time `steps * dt`, and return the last "
        "state."
    )
    OWN_DT = (
        "does not depend on `dt`: it is the same for the smallest step as for the largest. Hand "
        "`dt` to the code, in place of any step that is written in it or that it works out."
    )
    ONLY_THE_TIME = (
        "depends only on the time `steps * dt`: it is the same for 4 long steps as for 64 short "
        "ones, and for two very short times. So the code has a step size of its own. Hand `dt` to "
        "it."
    )


def ignored_argument(model: Model, scheme: Scheme) -> Mistake | None:
    """None unless one is shown. An error of the solver is for the checks to report."""
    try:
        with np.errstate(all="ignore"):
            return _mistake(_Trials(model, scheme))
    except AdapterMistake:
        raise
    except (SchemeError, InputError):
        return None


def _mistake(trials: "_Trials") -> Mistake | None:
    if trials.noise_hides_the_start():
        return None
    if trials.all_alike(_OTHER_STARTS):
        return Mistake.OWN_START
    if trials.equation_moves() and trials.all_alike(_OTHER_STEPS):
        return Mistake.UNMOVED if trials.stays(_USUAL) else Mistake.OWN_STEPS
    if trials.needs_dt() and trials.all_alike(_OTHER_DT):
        return Mistake.OWN_DT
    if trials.needs_dt() and trials.only_the_time_counts():
        return Mistake.ONLY_THE_TIME
    return None


class _Trials:
    def __init__(self, model: Model, scheme: Scheme) -> None:
        self._model, self._scheme = model, scheme
        self.result = cache(self._result)

    def _start(self, call: _Call) -> Array:
        places = np.random.default_rng(0).uniform(0.3, 1.3, (1, _PARTICLES, self._model.dimension))
        return self._model.analysis.scales.place(call.start * places)

    def _result(self, call: _Call, repeat: int) -> Array:
        model, unit = self._model, self._model.analysis.scales.time
        normals = model.definition.normals(np.random.default_rng(1), (1, call.steps, _PARTICLES))
        caller = Caller(self._scheme, model, np.random.default_rng(2), as_given=True)
        return caller.advance(self._start(call), call.dt * unit, call.dw * np.sqrt(unit) * normals)

    def _scatter(self, call: _Call) -> float:
        return _distance(self.result(call, 0), self.result(call, 1))

    def all_alike(self, pairs: tuple[tuple[_Call, _Call], ...]) -> bool:
        return all(self._alike(*pair) for pair in pairs)

    def _alike(self, one: _Call, other: _Call) -> bool:
        if self._scatter(_USUAL) == 0:
            return self._identical(one, other)
        return self._is_like_a_repeat(one, other) and self._is_like_a_repeat(other, one)

    def _is_like_a_repeat(self, call: _Call, other: _Call) -> bool:
        odds, rounds = 1.0, count()  # that the argument is ignored
        while _MISS < odds < 1 / _FALSE_ALARM:
            k = next(rounds)
            first = self.result(call, 2 * k)
            gap = _distance(first, self.result(other, k))
            scatter = _distance(first, self.result(call, 2 * k + 1))
            if not gap <= _FAR_APART * scatter:
                return False
            if gap > scatter:
                odds *= _FARTHER_IF_IGNORED / _FARTHER_IF_USED
            else:
                odds *= (1 - _FARTHER_IF_IGNORED) / (1 - _FARTHER_IF_USED)
        return odds > 1

    def only_the_time_counts(self) -> bool:
        """Code that takes no step in any of these calls has another fault."""
        is_same = self._identical(*_TINY_STEPS) and self._identical(*_EQUAL_TIMES)
        return is_same and not self.stays(_EQUAL_TIMES[0])

    def _identical(self, one: _Call, other: _Call) -> bool:
        return _distance(self.result(one, 0), self.result(other, 0)) == 0

    def stays(self, call: _Call) -> bool:
        return _distance(self.result(call, 0), self._start(call)) == 0

    def noise_hides_the_start(self) -> bool:
        """Between walls, a noise that is far too large leaves no trace of any argument."""
        return _distance(self._start(_USUAL), self._start(_FAR)) <= _CLEAR * self._scatter(_USUAL)

    def equation_moves(self) -> bool:
        x = self._start(_USUAL)
        return bool(self._model.drift(x).any() or self._model.diffusion(x).any())

    def needs_dt(self) -> bool:
        """Given `dw`, only a drift needs dt. A solver that has left out the drift is just wrong."""
        if self._scheme.draws_its_own_noise:
            return self.equation_moves()
        return bool(self._model.drift(self._start(_USUAL)).any()) and not self.stays(_Call(dw=0.0))


def _distance(a: Array, b: Array) -> float:
    """NaN after an overflow, which makes no two results alike."""
    return float(np.linalg.norm(a - b)) if np.isfinite([a, b]).all() else np.nan
