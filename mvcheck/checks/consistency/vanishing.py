"""The rules by which a gap between one call and single steps is a fault, or vanishes with dt.

Write G(n, h) for the root mean square gap, in the model's lengths, between one call of n steps of
size h and n single steps on the same noise. A one-step method has G = 0, up to rounding. A sound
method that carries something along (a second increment, a list of neighbours) has G > 0, but the
call and the single steps converge to one solution, each with order 1/2 at least. So, as h -> 0,

    G(n, h) / a(h) -> 0   at a fixed n, where a(h) is the size of one step's noise, and
    G(T/h, h)      -> 0   at a fixed time T,

whereas a step that is lost, doubled or altered leaves the first constant, and a stale quantity
the second. Each limit is judged from the steps h and kh, by `vanishes`. The other three rules are
for faults that these limits cannot show.
"""

import math
from functools import cache
from typing import NamedTuple

from mvcheck.errors import SchemeError
from mvcheck.experiments.loop.comparison import Comparison, Loop
from mvcheck.experiments.loop.lengths import PIECE

_LEAST_ORDER = 1 / 4  # halfway between a fault's order, 0, and the least of a sound method, 1/2
_FAR, _NEAR = 16, 4  # the ratios k of two steps. At 16, either order is a factor 2 from the rule


def vanishes(fine: float, coarse: float, k: float) -> bool:
    """Whether log(coarse / fine) / log(k) > 1/4, for the gaps at the steps h and kh."""
    return fine < k**-_LEAST_ORDER * coarse


def _iteration_error(loop: Loop, first_difference: int) -> float:
    """What an undeclared iterative solver may add to G in each step.

    Its warm start shows from the second step on, or the fourth if it extrapolates from three.
    """
    return loop.probe.slack if first_difference <= 4 else 0.0


class AtFixedLength:
    """The first limit. With r(h) = G(n, h) / a(h), the gap lasts if r(h) does not vanish.

    An iterative solver leaves the same error at every h, so that its r grows as h falls. That is
    excused while G(n, 16 h) <= n * (its error in one step).
    """

    # Of the unit of time. At the first, what a method keeps for 100 steps is off by under 1e-6.
    # Rounding in float32, or a method's own randomness, would hide a step that small.
    STEP, STEP_IF_INEXACT = 2.0**-28, 2.0**-20

    def __init__(self, loop: Loop, unit: float, first_difference: int) -> None:
        is_exact = loop.probe.scheme.claims.is_exact and not loop.probe.is_randomised
        dt = unit * (self.STEP if is_exact else self.STEP_IF_INEXACT)
        self.fine = Comparison(loop, dt, small_noise=is_exact)
        self.coarse = Comparison(loop, _FAR * dt, small_noise=is_exact)
        self._iteration_error = _iteration_error(loop, first_difference)

    def lasts(self, n: int) -> bool:
        if not self.fine.differs(n):
            return False
        if math.isinf(self.fine.gap(n)):
            return True
        fine, coarse = (each.gap(n) / each.amplitude for each in (self.fine, self.coarse))
        grows = vanishes(coarse, fine, _FAR)
        is_excused = grows and self.coarse.gap(n) <= n * self._iteration_error
        return not vanishes(fine, coarse, _FAR) and not is_excused


class LastingGap(NamedTuple):
    """G at one time, after two numbers of steps."""

    fine: float
    coarse: float
    coarse_steps: int


# The next four are in lengths, for h = 2^-16 and T under 1. They are empirical, and are set beside
# sqrt(h) = 4e-3, which is the size of a gap of order 1/2 whose constant is 1.
_NEGLIGIBLE = 1e-5  # about h. No fault is claimed below it
_LARGE = 3e-3  # about sqrt(h)
_GROSS = 0.2  # 50 sqrt(h)
_GROSS_IF_LATE = 0.01  # 2.5 sqrt(h), for a gap that no call of up to PIECE steps shows
# G is random. Against a false alarm, the largest of four paths stands for the coarse gap, and the
# fine gap must last on each of three.
_COARSE_PATHS, _FINE_PATHS = 4, 3


def lasting_gap(loop: Loop, h: float, n: int, first_difference: int) -> LastingGap | None:
    """The second limit, at T = nh. A gap G(n, h) that is not negligible lasts if

    - it does not vanish against G(n/16, 16 h), or
    - it is large, and does not vanish against G(n/4, 4 h): it has fallen and levelled off, or
    - it is gross, whatever its order.
    """
    negligible = _NEGLIGIBLE + n * _iteration_error(loop, first_difference)
    gross = _GROSS if first_difference <= PIECE else _GROSS_IF_LATE

    @cache
    def coarse(k: int, path: int) -> float:
        return Comparison(loop, k * h, path=_FINE_PATHS + path).gap(n // k)

    def vanishes_against(gap: float, k: int) -> bool:
        return any(vanishes(gap, coarse(k, path), k) for path in range(_COARSE_PATHS))

    def on_path(path: int) -> LastingGap | None:
        fine = Comparison(loop, h, path=path)
        gap, tolerance = fine.gap(n), fine.tolerance(n)
        if gap <= negligible + tolerance:
            return None
        if not vanishes_against(gap, _FAR):
            return LastingGap(gap, coarse(_FAR, 0), n // _FAR)
        if gap > gross + tolerance or (gap > _LARGE and not vanishes_against(gap, _NEAR)):
            return LastingGap(gap, coarse(_NEAR, 0), n // _NEAR)
        return None

    found = on_path(0)
    return found if found and all(map(on_path, range(1, _FINE_PATHS))) else None


def opens_with_a_jump(seen: Comparison, n: int) -> bool:
    """For code whose rounding hides the first limit: G(n, h) - G(n - 1, h) > |f| h / 2 + rounding.

    A step that is lost or doubled adds |f| h at once, and a sound method next to nothing.
    """
    probe = seen.loop.probe
    if n <= PIECE or probe.scheme.claims.is_exact or probe.is_randomised:
        return False
    return seen.gap(n) - seen.gap(n - 1) > probe.units.drift * seen.dt / 2 + seen.loop.rounding(1)


_LEEWAY = 2  # steps, by which code may round a time to its grid
# Times the rounding, within those steps. An unstable equation widens rounding errors at a set time
# too, but only by a factor 1 + O(h) in each step.
_SUDDEN = 1000.0
_COSTLY = 4096  # steps, beyond which the second step is the coarser, and not the finer


def comes_at_a_set_time(seen: Comparison, n: int) -> bool:
    """Whether a gap that opens suddenly at t = nh opens at that t with another h and path too.

    What a sound method keeps goes stale after a number of steps, and not at a time.
    """
    if n <= PIECE or seen.gap(n + _LEEWAY) < _SUDDEN * seen.loop.rounding(n):
        return False
    k = _NEAR if n > _COSTLY else 1 / _NEAR
    other = Comparison(seen.loop, k * seen.dt, path=1, euler=seen.euler)
    expected, leeway = round(n / k), round(2 * _LEEWAY * max(1, 1 / k))
    return not other.differs(expected - leeway) and other.differs(expected + leeway)


_DRIFT_TOLERANCE = 1e-2  # more than a step control or an iteration carries along
_NOISELESS = 32  # steps at the end of a call. In many more, a cloud may collapse
_LONGEST_KEPT = 256  # steps, for which a list of neighbours may be kept


def accumulated_drift_error(loop: Loop, h: float, n: int) -> float:
    """For a fault that builds up over times at which an unstable equation would swamp G.

    Let e(n, h) be the gap of a call's last step alone, divided by |f| h. This gives e(n, h) if it
    exceeds 1 % for n, n - 32, ..., n - 224, and e(4n, h/4) does too; and otherwise 0. A stale list
    of neighbours is renewed in the noiseless end of one of those calls, and is then right.
    """
    if loop.driving != "path" or not loop.can_restart:
        return 0.0

    @cache
    def error(n: int, h: float) -> float:
        gap = Comparison(loop, h).gap_of_the_last_step(n, _NOISELESS)
        move = loop.probe.units.drift * h
        return gap / move if _DRIFT_TOLERANCE * move + loop.probe.slack < gap < math.inf else 0.0

    lengths = range(n, max(n - _LONGEST_KEPT, _NOISELESS), -_NOISELESS)
    try:
        lasts = all(error(length, h) for length in lengths) and error(_NEAR * n, h / _NEAR)
        return error(n, h) if lasts else 0.0
    except SchemeError:
        return 0.0
