"""How the error of one step behaves as dt shrinks, read above the level of rounding."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.probe import Probe, Reading

Part = Literal["drift", "noise"]

HALVINGS = range(8, 37, 2)
_TRUSTED = HALVINGS.index(24)  # finer steps count only while the error does not grow
EXACT = 1e-7  # a relative error below this is none: constants typed to eight digits do as much
_ROUNDING = 16 * np.finfo(float).eps
# An iterative solver may leave this much in a step, relative to the state or in absolute terms.
_SOLVER_SLACK = 3e-8
_STALLED = 0.1  # an order below this
_SETTLED = 0.02  # a change, over two readings, below this share of the error
DEVIATIONS = 6  # standard errors allowed to a sampled drift
_BLURRED = 10  # within this factor of its sampling floor, an error has no readable slope
_ROUNDING_GROWS = 1.5  # an error that rises by this factor from one step to the next is rounding


@dataclass(frozen=True)
class Curve:
    part: Part
    size: float
    steps: Array
    errors: Array  # relative to the equation's own term
    floors: Array  # what rounding or sampling alone could give
    slack: Array  # the same, with what an iterative solver may leave
    last: int  # the finest step at which the error can be read
    order: float | None  # None if the error sinks to the floor too soon to have one
    settled: bool  # the scheme has a limit here, and it is the wrong one

    @property
    def is_wrong(self) -> bool:
        """Whether the error does not tend to zero at all."""
        return self.order is not None and self.order < _STALLED


def rounding(probe: Probe) -> float:
    """What rounding alone may add to a move, in the model's lengths."""
    return float(_ROUNDING * probe.rms(probe.x))


def solver_slack(probe: Probe) -> float:
    """The same, with what an iterative solver may leave."""
    size = max(probe.rms(probe.x), 1.0, min(1 / min(probe.model.analysis.scales.length), 100.0))
    return rounding(probe) + _SOLVER_SLACK * size


def read_curves(probe: Probe, with_milstein: bool) -> tuple[Curve, Curve, list[Reading]]:
    time = probe.model.analysis.scales.time
    steps = time * 2.0 ** -np.array(HALVINGS)
    readings = [probe.read(float(dt)) for dt in steps]

    def curve(
        part: Part, values: list[Array], errors: Array, unit: float, per_step: Array, spread: Array
    ) -> Curve:
        errors, per_step = errors / unit, per_step * unit
        floors = EXACT + rounding(probe) / per_step + DEVIATIONS * spread / unit
        slack = floors + solver_slack(probe) / per_step
        last = _last_readable(errors, floors, slack)
        change = probe.rms(values[last] - values[max(last - 2, 0)]) / unit
        limit = min(errors[last], probe.rms(values[last]) / unit)
        order = _order(steps, errors, floors, last)
        settled = order is not None and order < _STALLED and change <= _SETTLED * limit
        if spread[last] > 0 and errors[last] < _BLURRED * floors[last]:
            order = order if last >= _TRUSTED and order is not None and order < _STALLED else None
        return Curve(part, probe.size, steps, errors, floors, slack, last, order, bool(settled))

    drifts, noises = [r.drift for r in readings], [r.noise for r in readings]
    drift_errors = np.array([probe.rms(drift - probe.f) for drift in drifts])
    noise_errors = np.array([noise_error(probe, r, with_milstein) for r in readings])
    spread = np.array([reading.drift_spread for reading in readings])
    drift_unit, noise_unit = probe.units
    return (
        curve("drift", drifts, drift_errors, drift_unit, steps, spread),
        curve("noise", noises, noise_errors, noise_unit, np.sqrt(steps), 0 * spread),
        readings,
    )


def noise_error(probe: Probe, reading: Reading, with_milstein: bool) -> float:
    if not with_milstein:
        return probe.rms(reading.noise - probe.noise)
    root = math.sqrt(reading.dt)
    error = probe.rms(reading.noise - probe.noise - root * probe.milstein_term)
    return math.hypot(error, root * probe.levy_area)


def _last_readable(errors: Array, floors: Array, slack: Array) -> int:
    """From the finest step with an error too large for a solver's, on until rounding takes over."""
    real = np.flatnonzero(errors[: _TRUSTED + 1] > slack[: _TRUSTED + 1])
    last = int(real[-1]) if real.size else 0
    while last + 1 < len(errors):
        following = errors[last + 1]
        growing = following > _ROUNDING_GROWS * errors[last]
        if following <= floors[last + 1] or growing:
            break
        last += 1
    return last


def _order(steps: Array, errors: Array, floors: Array, last: int) -> float | None:
    """The slope at the fine end. Of the ways to read it, the one kindest to the scheme counts."""
    if last < 2 or errors[last] <= floors[last]:
        return None

    def between(coarse: int, fine: int) -> float:
        fall = max(errors[coarse], floors[coarse]) / max(errors[fine], floors[fine])
        return math.log(fall) / math.log(steps[coarse] / steps[fine])

    slopes = [between(last - 2, last), between(max(last - 4, 0), last)]
    # A truncation that lets go of the probe makes the error drop all at once.
    later = [k for k in range(last + 1, len(errors)) if errors[k] <= floors[k]]
    return round(max(slopes + [between(last, k) for k in later[:1]]), 3) + 0.0
