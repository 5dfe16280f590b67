"""The drift and the g to which a scheme's step tends as dt vanishes, and how well they are known.

A coarse step is far above rounding, but holds the method's own error. Richardson's extrapolation
removes that, and the change from one extrapolated value to the next tells what it leaves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.roots import lower_root, squared
from mvcheck.experiments.one_step.curves import DEVIATIONS, EXACT, exact_share
from mvcheck.experiments.one_step.probe import Part, Probe, Reading
from mvcheck.models.model import Model

_POWERS = (1.0, 1 / 2, 1 / 3, 1 / 4)  # a method's error is a series in one of these powers of dt
_ROUND_POWER = 0.05  # or in a multiple of this
_TERMS = 4  # of that series, which are removed at most
_SAFETY = 4.0  # an error that falls like dt^(1/4) is 2.4 times its last change
_SETTLED = 0.01  # of a value: if it changes by more, it has no limit that can be read
_MOST_CORRECTION = 0.1  # of a value. Farther from the readings, a series may stop by chance
_LEAST_SIZE = 0.1  # of the cloud's size in the model's units, for a value that is nearly zero
_STRAY_ORDER = 0.2  # in dt, at which whatever is not linear in dw must vanish
_CLEAR = 30.0  # tolerances. A smaller error could be put down to too many causes
_FINE = 8  # the reading at which that is still far above rounding


# "milstein" is the term of order dt that is even in dw, over dt, at each quadrature node.
Coefficient = Part | Literal["milstein"]


@dataclass(frozen=True)
class Limit:
    part: Coefficient
    probe: Probe
    value: Array  # (2, M, d, columns): 1 for the drift, m for the noise, or one for each node
    tolerance: Array  # of the root mean square over the particles, for each entry: (d, columns)
    steps: tuple[float, ...]  # from which it was found
    is_settled: bool

    @property
    def stated(self) -> Array:
        """What the equation has."""
        if self.part == "milstein":
            return self.shaped(self.probe.milstein_term)
        return self.shaped(self.probe.f if self.part == "drift" else self.probe.g)

    def shaped(self, coefficient: Array) -> Array:
        """From the shape that it has in the probe to that of `value`."""
        if self.part == "milstein":
            return np.moveaxis(coefficient, 0, -1)
        return coefficient[..., None] if self.part == "drift" else coefficient

    def of(self, model: Model) -> Array:
        """The drift or the g of another equation, at the probe and its time."""
        x, model = self.probe.x, model.at(self.probe.model.time)
        return self.shaped(model.drift(x) if self.part == "drift" else model.diffusion(x))

    def misfits(self, candidate: Array) -> Array:
        """For each entry, in tolerances."""
        if self.part == "noise":
            candidate = _as_the_model_has_it(
                self.probe, np.broadcast_to(candidate, self.value.shape)
            )
        return np.nan_to_num(_over_particles(self.value - candidate) / self.tolerance, nan=np.inf)

    def agrees_with(self, candidate: Array) -> bool:
        return bool(self.misfits(candidate).max() <= 1)


class _Guess(NamedTuple):
    doubt: float  # the change and the floor together, in the model's lengths
    value: Array
    change: Array  # since the same guess from coarser steps
    floor: float  # what rounding or sampling could add
    readings: slice


def limit_of(part: Coefficient, probe: Probe, readings: Sequence[Reading]) -> Limit:
    """From two or more readings, each at the same fraction of the step before."""
    limit = {"drift": _drift_limit, "noise": _noise_limit, "milstein": _milstein_limit}[part]
    return limit(probe, readings)


def _drift_limit(probe: Probe, readings: Sequence[Reading]) -> Limit:
    values = np.array([reading.drift[..., None] for reading in readings])
    steps = np.array([reading.dt for reading in readings])
    sampling = DEVIATIONS * np.array([reading.drift_spread for reading in readings])
    return _extrapolated("drift", probe, steps, values, sampling, is_regular=True)


def _noise_limit(probe: Probe, readings: Sequence[Reading]) -> Limit:
    """It is not settled unless each particle's noise becomes a linear function of its own dw."""
    nodes = np.moveaxis(probe.nodes, 0, -2)  # (2, M, nodes, m)
    # The nodes are orthonormal, so this is the least-squares response to each increment.
    values = np.array([np.moveaxis(r.noise, 0, -1) @ nodes / len(r.noise) for r in readings])
    steps = np.array([reading.dt for reading in readings])

    def stray(k: int) -> float:
        linear = np.moveaxis(values[k] @ nodes.swapaxes(-1, -2), -1, 0)
        return probe.rms(readings[k].noise - linear)

    fine = min(_FINE, len(steps) - 1)
    floor = EXACT * probe.units.noise + probe.slack / np.sqrt(steps[fine])
    is_linear = stray(fine) <= stray(0) * (steps[fine] / steps[0]) ** _STRAY_ORDER + floor
    values = _as_the_model_has_it(probe, values)
    return _extrapolated("noise", probe, steps, values, np.zeros(len(steps)), is_linear)


def _milstein_limit(probe: Probe, readings: Sequence[Reading]) -> Limit:
    """The second half of the nodes mirrors the first, so their sum cancels what is odd in dw."""
    steps = np.array([reading.dt for reading in readings])
    noises = np.array([np.moveaxis(r.noise / np.sqrt(r.dt), 0, -1) for r in readings])
    values = (noises + np.roll(noises, len(probe.nodes) // 2, axis=-1)) / 2
    return _extrapolated("milstein", probe, steps, values, np.zeros(len(steps)), is_regular=True)


def _as_the_model_has_it(probe: Probe, g: Array) -> Array:
    """Where any root of the covariance is right, roots are compared by Cholesky's."""
    return lower_root(squared(g)) if probe.model.definition.takes_any_root else g


def _extrapolated(
    part: Coefficient, probe: Probe, steps: Array, values: Array, sampling: Array, is_regular: bool
) -> Limit:
    length = np.array(probe.scales.length)[:, None]
    values = values / length
    power = 0.5 if part == "noise" else 1.0  # of dt, by which a move was divided
    floors = probe.rounding / steps**power + sampling
    slack = probe.slack / steps**power + sampling
    guesses = sorted(_guesses(values, floors, steps[0] / steps[1]), key=lambda guess: guess.doubt)
    best = next((g for g in guesses if _lasts(g, values, slack)), guesses[0])

    least = _LEAST_SIZE * probe.size / probe.scales.time**power
    rows = np.sqrt(np.mean(best.value**2, axis=(0, 1, 3)))[:, None]
    exact = exact_share(probe.scheme) / 2 * (rows + _SETTLED * least)
    tolerance = _SAFETY * _over_particles(best.change) + best.floor + exact
    size, correction = _rms(best.value) + least, best.value - values[best.readings][-1]
    has_stopped = _SAFETY * _rms(best.change) <= _SETTLED * size + best.floor
    is_in_sight = _rms(correction) <= _MOST_CORRECTION * size + best.floor
    # A coefficient that fades away with dt has a wrong power of dt in it, and is not just missing.
    fades = _rms(values[0]) > slack[0] and _rms(best.value) < _SETTLED * _rms(values[0])
    is_due = part != "milstein" and bool((probe.f if part == "drift" else probe.g).any())
    return Limit(
        part,
        probe,
        best.value * length,
        tolerance * length,
        tuple(steps[best.readings]),
        is_regular and bool(has_stopped and is_in_sight) and not (fades and is_due),
    )


def _guesses(values: Array, floors: Array, step_ratio: float) -> Iterator[_Guess]:
    """The readings themselves, and each entry of Richardson's table for each power."""
    yield from _of_column(values, floors, 0)
    for power in sorted({*_POWERS, _own_power(values, floors, step_ratio)}):
        column, column_floors = values, floors
        for terms in range(1, min(_TERMS, len(values) - 2) + 1):
            fall = step_ratio ** (power * terms)
            column = (fall * column[1:] - column[:-1]) / (fall - 1)
            column_floors = (fall * column_floors[1:] + column_floors[:-1]) / (fall - 1)
            yield from _of_column(column, column_floors, terms)


def _own_power(values: Array, floors: Array, step_ratio: float) -> float:
    """That at which the finest changes fall that stand clear of rounding, as a round number."""
    changes = np.array([_rms(change) for change in np.diff(values, axis=0)])
    clear = np.flatnonzero(changes[1:] > floors[2:] / _SETTLED)
    if not clear.size or not changes[clear[-1]]:
        return _POWERS[0]
    power = np.log(changes[clear[-1]] / changes[clear[-1] + 1]) / np.log(step_ratio)
    return float(np.clip(np.round(power / _ROUND_POWER) * _ROUND_POWER, _POWERS[-1], _POWERS[0]))


def _of_column(column: Array, floors: Array, terms: int) -> Iterator[_Guess]:
    for k, change in enumerate(np.diff(column, axis=0), 1):
        doubt = _SAFETY * _rms(change) + floors[k]
        yield _Guess(doubt, column[k], change, floors[k], slice(k - 1, k + terms + 1))


def _lasts(guess: _Guess, values: Array, slack: Array) -> bool:
    """Whether finer steps bear it out. A truncation may hold a value still for a while."""
    return all(
        _rms(values[k] - guess.value)
        <= guess.doubt + _SAFETY * _rms(values[k] - values[k - 1]) + slack[k]
        for k in range(guess.readings.stop, len(values))
    )


def are_clearly_wrong(limits: Sequence[Limit]) -> bool:
    return any(limit.misfits(limit.stated).max() > _CLEAR for limit in limits)


def _over_particles(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=(0, 1)))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.vdot(values, values) / values.size))
