"""How many steps had been taken at each record."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.adapters.runs.recording import Recording
from mvcheck.adapters.runs.times import (
    TimesDoNotFit,
    are_apart_by,
    rise_from_zero_on,
    steps_at,
    usual_gap,
    whole_steps,
)
from mvcheck.arrays import Array
from mvcheck.errors import InputError

_NEAR_THE_HORIZON = 1.5  # as a factor


@dataclass(frozen=True)
class Timing:
    steps: Array
    is_timed: bool
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stepping:
    """What the user stated."""

    dt: float
    every: int | None
    horizon: float | None


def time_records(recording: Recording, records: int, stated: Stepping) -> Timing:
    name = recording.name
    if recording.turns is not None:
        return Timing(np.asarray(recording.turns, dtype=np.int64) * (stated.every or 1), True)
    for labels in (recording.times, recording.counts):
        if labels is not None and np.size(labels) != records:
            raise InputError(
                f"{name} has {np.size(labels)} times, but {records} records. Check the layout."
            )
    if recording.times is not None:
        times = np.asarray(recording.times, dtype=float).ravel()
        return _from_times(name, times, recording.times_may_be_counts, stated)
    if records == 1:
        return _of_last_state(name, stated)
    if recording.counts is not None:
        return _from_counts(name, recording.counts, stated.every)

    ignored = []
    for vector, values in recording.time_vectors.items():
        if len(values) != records:
            ignored.append(f"Ignored {vector}: it has {len(values)} times for {records} records.")
            continue
        try:
            timing = _from_times(name, np.asarray(values, dtype=float), True, stated)
        except TimesDoNotFit as misfit:
            ignored.append(f"Ignored {vector}: its times {misfit.finding}.")
        else:
            return replace(timing, notes=(f"The records are labelled by {vector}.", *timing.notes))
    return Timing(np.arange(records) * (stated.every or 1), False, tuple(ignored))


def _of_last_state(name: str, stated: Stepping) -> Timing:
    dt, horizon = stated.dt, stated.horizon
    if horizon is None:
        raise InputError(
            f"{name} is a single state, with no time. Give the time that it has reached as "
            "--horizon, or save the whole path."
        )
    steps = whole_steps(horizon, dt)
    if steps == 0:
        raise InputError(f"The horizon {horizon:g} is shorter than dt = {dt:g}. Check both.")
    if math.isclose(steps * dt, horizon, rel_tol=1e-6):
        return Timing(np.array([steps]), True)
    note = f"The horizon is no multiple of dt, so the state is taken to be at t = {steps * dt:g}."
    return Timing(np.array([steps]), True, (note,))


def _from_counts(name: str, counts: Array, every: int | None) -> Timing:
    if not (rise_from_zero_on(counts) and _are_whole(counts)):
        raise InputError(
            f"The steps of {name} are not rising whole numbers. If they are times, call them t."
        )
    steps = counts.astype(np.int64)
    if (np.diff(steps) == 1).all() and every not in (None, 1):
        return Timing((steps - steps[0]) * every, False)  # they number the records
    if not are_apart_by(steps, every):
        raise InputError(
            f"The steps of {name} are {usual_gap(steps)} apart, not {every}. Leave out --every."
        )
    if steps[0] <= 1:
        # Either number is given to the start by some, and to the first step's result by others.
        return Timing(steps - steps[0], False)
    return Timing(steps, True)


def _from_times(name: str, times: Array, may_be_counts: bool, stated: Stepping) -> Timing:
    dt, every, horizon = stated.dt, stated.every, stated.horizon
    if not (may_be_counts and rise_from_zero_on(times) and _are_whole(times)) or dt == 1:
        return Timing(steps_at(name, times, dt, every), True)

    is_index = len(times) > 1 and bool((np.diff(times) == 1).all())
    if not (is_index or are_apart_by(times, every)):
        return Timing(steps_at(name, times, dt, every), True)
    note = "Its times are whole numbers, and are read as a count."
    as_counts = replace(_from_counts(name, times, every), notes=(note,))
    try:
        as_times = Timing(steps_at(name, times, dt, every), True)
    except TimesDoNotFit:
        return as_counts
    if every is not None and len(times) > 1:
        return as_times
    if horizon is not None:
        # The two readings end a factor dt apart. The checks judge a small miss.
        ends = np.array([as_times.steps[-1], as_counts.steps[-1]]) + 1
        misses = np.abs(np.log(ends / (horizon / dt + 1)))
        if misses.min() < math.log(_NEAR_THE_HORIZON):
            return as_times if misses[0] <= misses[1] else as_counts
    raise _times_or_counts(name, times, as_times.steps, dt)


def _are_whole(numbers: Array) -> bool:
    return bool((numbers == np.rint(numbers)).all() and numbers[-1] < 2**53)


def _times_or_counts(name: str, times: Array, steps: Array, dt: float) -> InputError:
    if len(times) == 1:
        if_times, if_counts = f"--horizon {times[0]:g}", f"--horizon {times[0] * dt:g}"
    else:
        if_times, if_counts = f"--every {usual_gap(steps)}", f"--every {usual_gap(times)}"
    return InputError(
        f"The times of {name} are whole numbers, up to {times[-1]:g}, so they may count steps. "
        f"Give {if_times} if they are times, or {if_counts} if they count steps."
    )
