"""The sizes of the one-step test that hang on what the code's calls cost."""

import time
from functools import partial

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import Sizes
from mvcheck.models.model import Model

_PACK, _USUAL_PARTICLES = 16, 128
# The most times longer that a packed call may take. NumPy's takes about 3, a loop over the
# particles 16, and a double sum 256.
_WORTH_IT = 8.0
_REACHES = (3, 10, 30, 100, 300)  # sizes of a cloud, in the model's lengths
_SLOWER, _SLOW = 50.0, 0.01  # times a call near the law, and seconds
_TINY_STEP, _STEPS, _FEW_PARTICLES, _TIMINGS = 2.0**-24, 2, 16, 4


def probe_sizes(setup: Setup) -> Sizes:
    given, scheme = setup.given_sizes, setup.scheme
    is_sampled_loop = scheme.runs_own_loop and not scheme.claims.strong_order
    pack = (given.pack or setup.simulator.pilot(cheapest_pack)) if is_sampled_loop else 0
    return Sizes(pack=pack, reach=given.reach or setup.simulator.pilot(reach))


def cheapest_pack(model: Model, scheme: Scheme, _: int) -> int:
    """Many calls become one if the solver pays more for its calls than for its particles."""
    seconds = partial(_seconds, model, scheme, 1)
    try:
        single = min(seconds(_USUAL_PARTICLES) for _ in range(_TIMINGS))
        for pack in (_PACK // 4, _PACK):  # a double sum shows on the way, before it costs much
            if all(seconds(pack * _USUAL_PARTICLES) > _WORTH_IT * single for _ in range(_TIMINGS)):
                return 1
    except SchemeError:
        return 1
    return _PACK


def reach(model: Model, scheme: Scheme, _: int) -> int:
    """The first cloud that is slow, as far ones are to an adaptive method. 0 if none is."""
    seconds = partial(_seconds, model, scheme, particles=_FEW_PARTICLES)
    try:
        slow = max(_SLOW, _SLOWER * min(seconds(1) for _ in range(_TIMINGS)))
        for size in _REACHES:
            if all(seconds(size) > slow for _ in range(_TIMINGS)):
                return size
    except (SchemeError, UnsupportedModel):  # which the test itself will meet
        return 0
    return 0


def _seconds(model: Model, scheme: Scheme, size: float, particles: int) -> float:
    rng, scales = np.random.default_rng(0), model.analysis.scales
    x = scales.place(size * rng.uniform(-2, 2, (1, particles, model.dimension)))
    dt = _TINY_STEP * scales.time
    dw = np.sqrt(dt) * model.definition.normals(rng, (1, _STEPS, particles))
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        Caller(scheme, model, rng).advance(x, dt, dw)
    return time.perf_counter() - began
