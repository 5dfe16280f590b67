"""From the times that a file gives to whole numbers of steps."""

import math

import numpy as np

from mvcheck.arrays import Array
from mvcheck.errors import InputError

_OF_A_STEP = 0.01  # by which a time may be off after many additions of dt
_OF_THE_TIME = 1e-6  # which covers single precision, and a dt typed with seven digits
_MOST_STEPS = 2**31  # that the reference could follow, in days


class TimesDoNotFit(InputError):
    def __init__(self, name: str, finding: str, remedy: str) -> None:
        super().__init__(f"The times of {name} {finding}. {remedy}.")
        self.finding = finding


def whole_steps(time: float, dt: float) -> int:
    """As int(T / h) counts them, but 0.3 / 0.1 is 3."""
    if time / dt > _MOST_STEPS:
        raise InputError(
            f"The step dt = {dt:g} is too small to reach the time {time:g}: that takes "
            f"{time / dt:.2g} steps, and at most {_MOST_STEPS:.2g} can be followed. Check both."
        )
    return math.floor(time / dt * (1 + 1e-12) + _OF_A_STEP)


def refuse_endless_records(records: int, every: int) -> None:
    if every * max(records - 1, 1) > _MOST_STEPS:
        raise InputError(
            f"With --every {every}, the run has more than the {_MOST_STEPS:.2g} steps that can be "
            "followed. Give the number of steps between two records."
        )


def steps_at(name: str, times: Array, dt: float, every: int | None) -> Array:
    if not rise_from_zero_on(times):
        raise TimesDoNotFit(name, "do not rise, from 0 or later", "Save the records in order")
    whole_steps(float(times[-1]), dt)  # refuses more than can be counted
    steps = _on_the_grid(times, dt)
    if steps is None:
        raise _contradiction(name, times, dt)
    if not are_apart_by(steps, every):
        gap = usual_gap(steps)
        raise TimesDoNotFit(
            name,
            f"are {gap * dt:g} apart, which is {gap} times dt = {dt:g} and not {every}",
            "Check --dt, or leave out --every",
        )
    return steps


def rise_from_zero_on(times: Array) -> bool:
    return bool(np.isfinite(times).all() and times[0] >= 0 and (np.diff(times) > 0).all())


def usual_gap(steps: Array) -> int:
    gaps, counts = np.unique(np.diff(steps), return_counts=True)
    return int(gaps[counts == counts.max()][-1])


def are_apart_by(steps: Array, every: int | None) -> bool:
    """The first and last records are often extra ones, so one gap of that size will do."""
    return every is None or len(steps) == 1 or bool((np.diff(steps) == every).any())


def even_spacing(times: Array) -> float | None:
    """Their spacing, if it is constant but for the digits that were cut off."""
    if len(times) < 2 or not rise_from_zero_on(times):
        return None
    spacing = float(times[-1] - times[0]) / (len(times) - 1)
    grid = np.linspace(times[0], times[-1], len(times))
    allowed = np.minimum(2 * _last_digit(times).max(), spacing / 4) + _OF_THE_TIME * times[-1]
    return spacing if (np.abs(times - grid) <= allowed).all() else None


def _on_the_grid(times: Array, dt: float) -> Array | None:
    def fits(steps: Array, rounding: Array | float) -> bool:
        allowed = rounding + _OF_A_STEP * dt + _OF_THE_TIME * times
        return bool((np.abs(steps * dt - times) <= allowed).all() and (np.diff(steps) > 0).all())

    nearest = np.rint(times / dt).astype(np.int64)
    if fits(nearest, 0.0):
        return nearest
    # Times such as 0, 0.5, 1 have few digits too, but are evenly spaced to the last bit.
    if len(times) > 2 and np.ptp(np.diff(times)) <= 1e-12 * times[-1]:
        rounding = np.minimum(_last_digit(times), 1e-3 * times)
    else:
        rounding = _last_digit(times)
    if len(times) > 2:
        stride = max(round((times[-1] - times[0]) / (len(times) - 1) / dt), 1)
        for first in (stride * round(nearest[0] / stride), nearest[0]):
            evenly = first + stride * np.arange(len(times))
            if fits(evenly, rounding):
                return evenly
    return nearest if fits(nearest, np.minimum(rounding, dt / 10)) else None


def _last_digit(times: Array) -> Array:
    """Half a unit of the last digit of each, were they written with as few as will do."""
    leading = np.floor(np.log10(np.where(times > 0, times, times[-1] or 1.0)))

    def half_unit(places: Array) -> Array:
        for more in range(10):
            scaled = times / 10.0 ** (places - more)
            if (np.abs(scaled - np.rint(scaled)) < 1e-4).all():
                return 0.5 * 10.0 ** (places - more)
        return np.zeros_like(times)

    with np.errstate(all="ignore"):
        with_fixed_decimals = half_unit(np.full_like(times, leading.max()))
        with_significant_digits = half_unit(leading)
    return np.where(times > 0, np.maximum(with_fixed_decimals, with_significant_digits), 0.0)


def _contradiction(name: str, times: Array, dt: float) -> TimesDoNotFit:
    spacing = even_spacing(times)
    if spacing is None or abs(spacing / dt - round(spacing / dt)) * len(times) < _OF_A_STEP:
        stray = times[np.argmax(np.abs(times / dt - np.rint(times / dt)))]
        finding = f"include {stray:.9g}, which is no multiple of dt = {dt:.9g}"
        return TimesDoNotFit(name, finding, "Give the step that the run took as --dt")
    count, end = len(times), times[-1]
    finding = f"are {spacing:.9g} apart, which is no multiple of dt = {dt:.9g}"
    if times[0] == 0 and abs(end / dt - count) < 0.1:
        finding += (
            f": linspace(0, {end:g}, {count}) has the spacing {end:g}/{count - 1}, "
            f"not {end:g}/{count}"
        )
        remedy = f"If the run stepped by dt, save the times as dt * arange({count})"
        return TimesDoNotFit(name, finding, f"{remedy}. If not, give --dt {spacing:.12g}")
    return TimesDoNotFit(name, finding, "Give the step that the run took as --dt")
