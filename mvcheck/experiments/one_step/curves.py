"""The local truncation error of a step as dt shrinks, read above the level of rounding.

At a probe cloud x, with the increments dw = sqrt(dt) z at quadrature nodes z:

    drift error(dt) = |mean move / dt - f(x)| / |f|
    noise error(dt) = |(move - mean move) / sqrt(dt) - g(x) z| / |g z|

A method of strong order p <= 1 has both of size dt^p (Milstein's fundamental theorem).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.experiments.one_step.probe import PARTS, Part, Probe, Reading

# Sizes of the probe clouds, in the model's lengths. At the far ones a sound scheme may still be
# truncating or taming at every step that can be read, so only a wrong limit counts there.
NEAR, FAR = (0.01, 0.1, 1.0), (3.0, 10.0, 30.0)
HALVINGS = range(8, 37, 2)
_INEXACT_HALVINGS = range(6, 22)  # where rounding leaves few steps to read, they lie closer
_TRUSTED = 24  # halvings. Finer steps count only while the error does not grow
_EXACT_IN_FLOAT32 = 1e-5
EXACT = 1e-7  # a relative error below this is none: constants typed to eight digits do as much
# The slope is read at steps below 2^-20, so only logarithmic factors need be allowed for. Where
# rounding stops it at far longer steps, a tamed scheme has not yet reached its order.
ORDER_TOLERANCE, _INEXACT_ORDER_TOLERANCE = 0.05, 0.25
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

    @property
    def is_faulty(self) -> bool:
        """Far from the law a sound method may still be taming, so only a wrong limit counts."""
        return self.is_wrong if self.size in NEAR else self.settled


def order_tolerance(probe: Probe) -> float:
    return ORDER_TOLERANCE if probe.scheme.claims.is_exact else _INEXACT_ORDER_TOLERANCE


def exact_share(scheme: Scheme) -> float:
    return EXACT if scheme.claims.precision == "float64" else _EXACT_IN_FLOAT32


class ErrorAtStep(NamedTuple):
    """The error, floor, slack and spread are relative to the equation's own term."""

    dt: float
    value: Array
    error: float
    floor: float
    slack: float
    spread: float

    @property
    def is_at_floor(self) -> bool:
        return self.error <= self.floor


def read_curves(probe: Probe, with_milstein: bool) -> tuple[dict[Part, Curve], list[Reading]]:
    """Past the trusted steps, a curve ends where it meets its floor: no more would be read."""
    halvings = HALVINGS if probe.scheme.claims.is_exact else _INEXACT_HALVINGS
    trusted = sum(k <= _TRUSTED for k in halvings) - 1
    points: dict[Part, list[ErrorAtStep]] = {part: [] for part in PARTS}
    parts, readings = list(points), []
    for k in halvings:
        dt = probe.scales.time * 2.0**-k
        readings.append(probe.read(dt) if "drift" in parts else probe.read(dt, draws=1))
        for part in parts:
            points[part].append(error_at_step(probe, part, readings[-1], with_milstein))
        parts = [p for p in parts if k <= _TRUSTED or not points[p][-1].is_at_floor]
        if not parts:
            break
    return {part: _curve(probe, part, points[part], trusted) for part in probe.parts}, readings


def error_at_step(probe: Probe, part: Part, reading: Reading, with_milstein: bool) -> ErrorAtStep:
    unit, dt = probe.units.of(part), reading.dt
    if part == "drift":
        value, error = reading.drift, probe.rms(reading.drift - probe.f)
        per_step, spread = dt * unit, reading.drift_spread / unit
    else:
        value, error = reading.noise, _noise_error(probe, reading, with_milstein)
        per_step, spread = math.sqrt(dt) * unit, 0.0
    floor = exact_share(probe.scheme) + probe.rounding / per_step + DEVIATIONS * spread
    slack = floor + (probe.slack - probe.rounding) / per_step
    return ErrorAtStep(dt, value, error / unit, floor, slack, spread)


def _curve(probe: Probe, part: Part, points: list[ErrorAtStep], trusted: int) -> Curve:
    steps, values, errors, floors, slack, spread = map(np.array, zip(*points, strict=True))
    last, unit = _last_readable(errors, floors, slack, trusted), probe.units.of(part)
    change = probe.rms(values[last] - values[max(last - 2, 0)]) / unit
    limit = min(errors[last], probe.rms(values[last]) / unit)
    order = _order(steps, errors, floors, last)
    is_stalled = order is not None and order < _STALLED
    settled = is_stalled and change <= _SETTLED * limit
    # Near its sampling floor an error has no slope, unless it stalls down to the trusted steps.
    is_blurred = spread[last] > 0 and errors[last] < _BLURRED * floors[last]
    if is_blurred and not (is_stalled and last >= trusted):
        order = None
    return Curve(part, probe.size, steps, errors, floors, slack, last, order, bool(settled))


def _noise_error(probe: Probe, reading: Reading, with_milstein: bool) -> float:
    if not with_milstein:
        return probe.rms(reading.noise - probe.noise)
    root = math.sqrt(reading.dt)
    error = probe.rms(reading.noise - probe.noise - root * probe.milstein_term)
    return math.hypot(error, root * probe.levy_area)


def _last_readable(errors: Array, floors: Array, slack: Array, trusted: int) -> int:
    """From the finest step with an error too large for a solver's, on until rounding takes over."""
    real = np.flatnonzero(errors[: trusted + 1] > slack[: trusted + 1])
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
