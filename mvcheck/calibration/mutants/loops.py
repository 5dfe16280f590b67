"""Whether a mutant of a loop is wrong, from its difference to the loop. No check has a say."""

import inspect
import math
from functools import cache
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.mutants.mutation import Mutant, unchanged

# "Harmless" differs, as by another seed, but was not shown to be wrong.
Label = Literal["raises", "same", "harmless", "wrong at once", "wrong later"]
LABELS: tuple[Label, ...] = ("raises", "same", "harmless", "wrong at once", "wrong later")

_SHORT, _LONG = (1, 2, 7), (300, 1537, 4096, 6000, 6789)  # steps
_PARTICLES, _CROWD = 6, 1000
_SPAN = 0.5
_COARSE, _FINE = 2.0**-24, 2.0**-28
_SLIP = 0.01  # of one step
_LASTING = 1e-3
_VARIANCE = 1.5  # 6.4 standard errors of the ratio between two crowds
_MOST_STEPS = 10_000  # of draws, beyond twice the steps asked for. More may never end


class _Draws:
    """Every generator of a run. With a `level`, each normal draw is that number."""

    def __init__(self, level: float | None, left: list[int], seed: int = 1) -> None:
        self._level, self._left, self._rng = level, left, np.random.default_rng(seed)
        self.integers, self.RandomState = self._rng.integers, self.default_rng
        self.Generator = np.random.Generator

    def default_rng(self, seed: int = 2) -> "_Draws":
        return _Draws(self._level, self._left, seed)

    def standard_normal(self, size: Any) -> Array:
        self._left[0] -= math.prod(size) if isinstance(size, tuple) else size
        if self._left[0] < 0:
            raise OverflowError
        return (
            self._rng.standard_normal(size) if self._level is None else np.full(size, self._level)
        )

    def randn(self, *shape: int) -> Array:
        return self.standard_normal(shape)

    def normal(self, mean: Any, deviation: Any, size: Any) -> Array:
        return self._rng.normal(mean, 0 * deviation) + deviation * self.standard_normal(size)


def _move(
    mutant: Mutant, dt: float, steps: int, level: float | None, particles: int = _PARTICLES
) -> Array:
    """(M, d)."""
    layout = mutant.original.layout
    shape = {"(M,)": (particles,), "(M, d)": (particles, 2), "(d, M)": (2, particles)}[layout]
    x = np.random.default_rng(0).normal(1.0, 0.5, shape)
    draws = _Draws(level, [(2 * steps + _MOST_STEPS) * x.size])
    solve = mutant.function(SimpleNamespace(**{**vars(np), "random": draws}))
    given: dict[str, Any] = {"rng": draws, "t0": 0.3}
    if "dw" in (taken := inspect.signature(solve).parameters):
        given["dw"] = math.sqrt(dt) * draws.standard_normal((steps, *shape))
    state = solve(x.copy(), dt, steps, **{k: value for k, value in given.items() if k in taken})
    if np.shape(state) != shape:
        raise ValueError
    return (state - x).T if layout == "(d, M)" else (state - x).reshape(particles, -1)


_kept_move = cache(_move)


def _moves(mutant: Mutant, *call: Any) -> Array:
    """(2, M, d): the mutant's, and the original's, which all of its mutants share."""
    return np.array([_move(mutant, *call), _kept_move(unchanged(mutant.original), *call)])


def label(mutant: Mutant) -> Label:
    with np.errstate(all="ignore"):
        try:
            _move(mutant, _SPAN / _LONG[-1], _LONG[0], None)
            if (short := _compared(mutant, _SHORT)) == "wrong":
                return "wrong at once"
        except Exception:
            return "raises"
        try:
            long = _compared(mutant, _LONG)
            if long == "wrong" or (long == "differs" and _drifts_away(mutant)):
                return "wrong later"
        except OverflowError:
            return "raises"
        except Exception:  # in a long call alone
            return "wrong later"
    return "same" if short == long == "same" else "harmless"


def _compared(mutant: Mutant, lengths: tuple[int, ...]) -> Literal["same", "differs", "wrong"]:
    """At the first length at which it differs, and at the longest."""
    if (first := next((n for n in lengths if _differs(mutant, n)), None)) is None:
        return "same"
    return "wrong" if _is_wrong(mutant, sorted({first, lengths[-1]})) else "differs"


def _differs(mutant: Mutant, steps: int) -> bool:
    own, theirs = _moves(mutant, _SPAN / _LONG[-1], steps, None)
    return not np.allclose(own, theirs, rtol=0, atol=1e-11)


def _is_wrong(mutant: Mutant, lengths: list[int]) -> bool:
    """The drift, the weight of the draws or the variance is another, however small dt is."""

    def gap(dt: float, steps: int) -> float:
        drifts = _moves(mutant, dt, steps, 0.0)
        # Noise of the other sign has the same law.
        noises = np.abs(_moves(mutant, dt, steps, math.sqrt(dt)) - drifts)
        return float(np.abs([drifts[0] - drifts[1], noises[0] - noises[1]]).max()) / dt

    for steps in lengths:
        if not (fine := gap(_FINE, steps)) <= _SLIP and not fine < gap(_COARSE, steps) / 2:
            return True
    own, theirs = _moves(mutant, _FINE, lengths[-1], None, _CROWD).var(axis=1)
    return not (np.abs(np.log(own / theirs)) < math.log(_VARIANCE)).all()


def _drifts_away(mutant: Mutant) -> bool:
    """Without noise and over a set time, its gap does not fall with dt."""
    pairs = (_moves(mutant, _SPAN / n, n, 0.0) for n in (_LONG[1], _LONG[-1]))
    coarse, fine = (np.abs(own - theirs).max() for own, theirs in pairs)
    return not fine <= max(_LASTING, coarse / 2)
