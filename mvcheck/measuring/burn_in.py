"""How soon a planned run may stop, for a quantity under the invariant law.

Runs from the initial law, from the centre and from either side share their noise. The invariant
law lies among them, so their means of the quantity bound what is left of the start.
"""

import math

import numpy as np

from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.experiments.setup import Setup
from mvcheck.measuring.design import Design
from mvcheck.measuring.request import Request
from mvcheck.measuring.summaries import Means

_STARTS = (INITIAL, Start(0.0, 0.25), Start(1.5, 0.25), Start(-1.5, 0.25))
_RECORDS, _SYSTEMS = 32, 16
_SURE = 3.0  # standard errors


def shortest_burn_in(
    setup: Setup, request: Request, design: Design, dt: float, allowed: float
) -> tuple[float, float]:
    """The first time from which at most `allowed` is left of the start, and how much is.

    If the runs are not seen to come so close, it is the burn-in of the measurement.
    """
    whole, coarsest = design.times[0], design.steps[0]
    spacing = coarsest * math.ceil(whole / coarsest / _RECORDS)
    times = tuple(spacing * k for k in range(1, int(whole / spacing) + 1))
    runs = tuple(Run(dt, start=start) for start in _STARTS)
    means = Means(request.quantity, times)
    experiment = Experiment("burn-in", design.particles, runs, times, means, raw=True)
    (sample,) = setup.observe((experiment, _SYSTEMS))

    with np.errstate(invalid="ignore"):
        gaps = sample.values[..., 1:] - sample.values[..., :1]
        bounds = np.abs(gaps.mean(axis=0)) + _SURE * gaps.std(axis=0, ddof=1) / math.sqrt(_SYSTEMS)
        from_then_on = np.maximum.accumulate(bounds.max(axis=1)[::-1])[::-1]
    enough = zip(times, from_then_on.tolist(), strict=True)
    return next(((time, left) for time, left in enough if left <= allowed), (whole, 0.0))
