"""A short run that finds its own step, to see where the law goes."""

from dataclasses import dataclass

import numpy as np

from mvcheck.analysis.field import Field, defined
from mvcheck.analysis.pilot.rates import interaction, measure_rates
from mvcheck.arrays import Array
from mvcheck.equations.walls import Walls

_STEP = 0.3  # times the typical rate
_LARGEST = 1e60
# Of the fastest rate. A slower one is rounding: a drift that only pulls the cloud towards one of
# its own particles carries it on until they all have the same digits.
_SLOWEST = 1e-8
_BLUR = 1e-3  # of a cloud's spread: the accuracy to which its place of rest is sought
_POINT = 1e-8  # of its size: a cloud with less spread has contracted to a point


@dataclass(frozen=True)
class History:
    times: Array  # (steps,)
    rates: Array  # (steps,)
    clouds: Array  # (steps, particles, d)

    def escapes(self) -> bool:
        """True if some component is still spreading or travelling at the end."""
        distance = np.sqrt(((self.clouds - self.clouds[0].mean(axis=0)) ** 2).mean(axis=1))
        half = len(distance) // 2 + 1
        late = distance[-(half // 4 + 1) :].mean(axis=0)
        return bool((late > 1.2 * distance[:half].max(axis=0)).any())

    def until(self, time: float) -> "History":
        count = int(np.searchsorted(self.times, time)) + 1
        return History(self.times[:count], self.rates[:count], self.clouds[:count])


def run_pilot(
    field: Field, x: Array, bounds: Walls, steps: int, idle_step: float, least_rate: float = 0.0
) -> History:
    """Euler steps, slowed for stiff particles. `idle_step` serves while no rate shows."""
    rng = np.random.default_rng(1)
    pull = interaction(field, x, bounds)
    rates = measure_rates(field, x, x, bounds, pull)
    f, g = field(x, x)
    rate = max(rates.typical, least_rate)
    record = [(0.0, rate, x)]
    dt = _STEP / rate if rate > 0 else idle_step
    for attempt in range(steps):
        # Opposite pairs of increments keep the mean of so few particles from wandering.
        half = rng.normal(size=(len(x) // 2, field.noise_dimension))
        local = (dt / np.maximum(1.0, dt * rates.own))[:, None]
        move = f * local + field.noise(g, np.concatenate([half, -half]) * np.sqrt(local))
        # The second-order term keeps steps this long from swelling a rotation or a variance.
        y = x + move + local / 2 * np.einsum("pij,pj->pi", rates.jacobian, move)
        y = field.reflected(y)
        halfway = (x + np.where(y <= bounds.low, bounds.low, bounds.high)) / 2
        y = field.wrapped(np.where(bounds.contain(y), y, halfway))
        field = field.at(record[-1][0] + dt)
        if not np.abs(y).max() < _LARGEST:
            break
        new_f, new_g = field(y, y)
        if not (inside := defined(new_f, new_g)).all():
            y = np.where(inside[:, None], y, x)
            new_f, new_g = field(y, y)
        new_pull = interaction(field, y, bounds) if attempt % 8 == 0 else pull
        new_rates = measure_rates(field, y, y, bounds, new_pull)
        overshoot = dt * new_rates.typical / _STEP
        if overshoot > 3 or not defined(new_f, new_g).all():
            dt /= float(np.clip(np.sqrt(overshoot), 2, 1e3))
            continue
        x, f, g, rates, pull = y, new_f, new_g, new_rates, new_pull
        rate = max(rates.typical, least_rate)
        record.append((record[-1][0] + dt, rate, x))
        dt = min(2 * dt, _STEP / rate) if rate > 0 else idle_step
    return History(*map(np.array, zip(*record, strict=True)))


def resting_place(field: Field, cloud: Array, bounds: Walls, dt: float) -> Array | None:
    """The cloud, carried rigidly by its mean drift until that vanishes; None if it never does.

    Implicit steps of growing length reach the slow modes that an explicit run has no time for.
    """
    d = field.dimension
    few = cloud[:16]
    shift, slowest = np.zeros(d), _SLOWEST / dt
    for _ in range(60):
        size = np.abs(few + shift).mean(axis=0) + 1e-100
        moved = few + shift + np.vstack([np.zeros(d), np.diag(1e-6 * size)])[:, None, :]
        mean = field(moved, moved)[0].mean(axis=1)
        slope = (mean[1:] - mean[0]).T / (1e-6 * size)
        if not np.isfinite(slope).all():
            return None
        growth = np.linalg.eigvals(slope).real.max()
        dt = min(2 * dt, 0.5 / growth) if growth > 0 else 2 * dt
        move = np.linalg.lstsq(np.eye(d) / dt - slope, mean[0], rcond=None)[0]
        shift = shift + move
        if not bounds.contain(cloud + shift).all():
            return None
        if growth * dt < -10 and (np.abs(move) <= 1e-3 * size).all():
            return cloud + shift if -growth > slowest and _keeps_its_shape(few, shift) else None
    return None


def _keeps_its_shape(cloud: Array, shift: Array) -> bool:
    """So far out that rounding blurs the cloud, its moments are wrong and feign a place of rest."""
    spread = cloud.std(axis=0)
    has_a_shape = spread > _POINT * np.abs(cloud).max(axis=0)
    return not (has_a_shape & (np.spacing(np.abs(shift)) > _BLUR * spread)).any()
