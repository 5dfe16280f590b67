"""The sizes of `consistency` that follow from the cost of the code, unless --sizes gives them."""

import math

from mvcheck.engine.cost import FEW_PARTICLES, LONG_CALL, Cost, is_slow
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import LARGEST_SIZE, Sizes

_PACK, _USUAL_PARTICLES = 16, 128
# The most times longer that a packed call may take. NumPy's takes about 3, a loop over the
# particles 16, and a double sum 256.
_WORTH_PACKING = 8.0
_AMPLE_BUDGET = 120.0  # seconds. The long calls together take five or six times the longest
_RESOLUTION = 1 / 256  # of what a call itself costs: the pilot cannot tell a cheaper step from none
# Seconds beyond its pace for a `LONG_CALL`. Code that copies its history takes 100 times that, a
# minute, for the longest calls. Less may be due to a busy machine.
_COPYING_SECONDS = 0.6


def probe_sizes(setup: Setup) -> Sizes:
    """`pack` and `reach`, of the one-step test."""
    given, scheme = setup.given_sizes, setup.scheme
    is_sampled_loop = scheme.runs_own_loop and not scheme.claims.strong_order
    pack = (given.pack or _pack(setup.simulator.cost())) if is_sampled_loop else 0
    return Sizes(pack=pack, reach=given.reach or _reach(setup.simulator.far_seconds()))


def _pack(cost: Cost) -> int:
    """Many calls become one if the solver pays more for its calls than for its particles."""
    single, packed = _USUAL_PARTICLES, _PACK * _USUAL_PARTICLES
    is_refused = bool(cost.refusal) and cost.widest < packed
    is_cheap = cost.seconds(2, packed) <= _WORTH_PACKING * cost.seconds(2, single)
    return _PACK if is_cheap and not is_refused else 1


def _reach(seconds: dict[int, float]) -> int:
    """The size of the first cloud that is slow, or 0 if none is."""
    return next((size for size in seconds if is_slow(seconds[size], seconds[1])), 0)


def pace(setup: Setup, longest: int) -> int:
    """Microseconds a step, by which a solver's calls of up to `longest` steps are sized.

    On a short budget a step counts for more, so that those calls take only a part of it.
    """
    if setup.given_sizes.pace:
        return setup.given_sizes.pace
    cost = setup.simulator.cost(steps=longest)
    seconds = max(cost.of_a_step(FEW_PARTICLES), _RESOLUTION * (cost.request + cost.call))
    if cost.history * LONG_CALL**2 > _COPYING_SECONDS:
        seconds += cost.history * LONG_CALL
    haste = max(_AMPLE_BUDGET / (setup.budget or math.inf), 1.0)
    return min(max(round(1e6 * seconds * haste), 1), LARGEST_SIZE)
