"""Whether the reference forgets its start, and how soon."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.hypotheses import autonomous, contraction_gap
from mvcheck.checks.setup import Setup
from mvcheck.engine.experiment import Experiment, Frames, Run
from mvcheck.engine.starts import Start
from mvcheck.errors import InputError
from mvcheck.stats.distances import quantile_curves
from mvcheck.stats.regression import autocorrelation, integrated_time

_PARTICLES, _SYSTEMS, _RECORDS, _TRACKED = 128, 8, 64, 16
_NEAR = 0.1  # of a component's spread: a law so near its limit has arrived
_STILL = 0.05  # and one that moves less from the second quarter of the run to the last is at rest
_POINT = 0.1  # lengths: the least that counts as a component's spread
_LOST = 30.0  # lengths: a law that is this far out, and still moving, has no limit
_NOMINAL = 4.0  # units of time, for a check that is named where no relaxation time is known
_TICK = 16  # times are whole multiples of the unit over this


@dataclass(frozen=True)
class Mixing:
    laws: Literal["one", "several", "none"]  # invariant laws that the reference is seen to reach
    relaxation: float  # in which a squared distance falls by the factor e
    burn_in: float
    spacing: float  # between records that are nearly independent
    correlation: float  # of one particle's records so far apart
    reason: str = ""  # why none is seen


def starts(setup: Setup) -> tuple[Start, Start]:
    """Points on either side of the law; or clouds, if equal particles would have no noise."""
    point = setup.scales.place(np.full((2, setup.model.dimension), 4.0))
    cloud = setup.scales.place(np.outer([3.5, 4.5], np.ones(setup.model.dimension)))
    spread = 0.5 * (setup.model.diffusion(cloud).any() and not setup.model.diffusion(point).any())
    only_above = (np.array(setup.scales.bounds.low) == setup.scales.centre).any()
    return Start(4, spread), Start(0.25 if only_above else -4, spread)


def mixing(setup: Setup) -> Mixing:
    known = setup.simulator.reference.derived
    if (key := (Mixing, setup.profile)) not in known:
        known[key] = _measure(setup)
    return known[key]


def relaxation(setup: Setup) -> float:
    """1 over the theorem's gap, unless the reference is seen to relax much sooner."""
    found, gap = mixing(setup), contraction_gap(setup)
    seen = max(2 * found.relaxation, setup.time) if found.laws != "none" else math.inf
    if gap:
        return _in_ticks(setup, min(1 / gap, seen, setup.profile.slowest * setup.time))
    return (
        found.relaxation
        if found.laws == "none"
        else _in_ticks(setup, max(found.relaxation, seen / 2))
    )


def long_step(setup: Setup, halvings: int) -> float:
    """`setup.step`, or up to four times that for a model that relaxes slowly."""
    slowness = mixing(setup).relaxation / (_NOMINAL * setup.time)
    for stretch in (4, 2):
        with suppress(InputError):
            if slowness > stretch / 2 and setup.model.radius(stretch * setup.time / 32):
                return stretch * setup.step(halvings)
    return setup.step(halvings)


def reaches_a_law(setup: Setup) -> str | None:
    return mixing(setup).reason or None


def forgets_its_start(setup: Setup) -> str | None:
    if mixing(setup).laws == "several":
        return "The reference reaches different invariant laws from different starts."
    return reaches_a_law(setup)


def mixing_notes(setup: Setup) -> list[str]:
    found = mixing(setup)
    if found.laws == "none":
        return []
    notes = [
        f"The reference was measured to relax in a time of {found.relaxation:.2g}. From that and "
        f"its autocorrelation, the burn-in is {found.burn_in:.3g}."
    ]
    if (stretch := long_step(setup, 6) / setup.step(6)) > 1:
        cost = found.relaxation / (stretch * setup.time)
        notes.append(
            f"It relaxes slowly, so the steps are {stretch:g} times as long as usual, and the run "
            f"still has about {cost:.2g} times the usual number."
        )
    return notes


def _in_ticks(setup: Setup, time: float) -> float:
    """Rounded up to a multiple of every step, the stretched ones too."""
    tick = setup.time / (_TICK if time < setup.time else 2)
    return max(math.ceil(time / tick - 1e-9) * tick, 2 * setup.time / _TICK)


def _curves_and_tracks(frames: Frames) -> Array:
    """(systems, times, runs, quantiles and then some particles, d)."""
    clouds = (np.stack(frame, axis=1) for frame in frames)
    rows = [
        np.concatenate([quantile_curves(x)[:, :, 2::4], x[:, :, :_TRACKED]], axis=2) for x in clouds
    ]
    return np.stack(rows, axis=1)


def _measure(setup: Setup) -> Mixing:
    def unseen(reason: str) -> Mixing:
        time = _in_ticks(
            setup, min(1 / (contraction_gap(setup) or 0.25 / setup.time), longest / 16)
        )
        return Mixing("none", time, 16 * time, 2 * time, 0.0, reason)

    longest = 64 * setup.profile.slowest * setup.time
    if reason := autonomous(setup):
        return unseen(reason)
    length = np.array(setup.scales.of_coordinates(setup.scales.length))
    runs = tuple(Run(setup.time / 64, "tem", start) for start in starts(setup))
    several = None
    for end in (12 * setup.time, 96 * setup.time, longest):
        times = tuple(end * k / _RECORDS for k in range(1, _RECORDS + 1))
        experiment = Experiment("mixing", _PARTICLES, runs, times, _curves_and_tracks)
        (sample,) = setup.observe((experiment, _SYSTEMS))
        if sample.overflows:
            return unseen("The reference overflows in a long run, so no invariant law is seen.")
        curves, tracks = sample.values[..., :-_TRACKED, :], sample.values[..., -_TRACKED:, :]
        final = curves[:, -_RECORDS // 4 :].mean(axis=1)
        spread = final.mean(axis=0).std(axis=1).max(axis=0)
        unit = np.maximum(spread, _POINT * length)
        earlier = curves[:, _RECORDS // 4 : _RECORDS // 2].mean(axis=1)
        is_at_rest = _distances((earlier - final) / unit).max() < _STILL
        is_one = _distances((final[:, 0] - final[:, 1]) / unit) < _NEAR
        if is_at_rest and (is_one or several is None or end == longest):
            way = _distances((curves - final[:, None]) / unit).max(axis=1)
            wide = tracks[:, _RECORDS // 2 :, 0][..., spread > _POINT * length]
            if is_one:
                return _timed(setup, "one", times, way, wide)
            # A finite system may wander from law to law later on, as the phase of a circle does.
            several = _timed(setup, "several", times, way, wide)
        if not is_at_rest and (np.abs(final).max(axis=(0, 1, 2)) > _LOST * length).any():
            break
    return several or unseen(
        f"The law of the reference is still moving at t = {end:g}. Either it has no invariant "
        f"law, or reaching that would cost over {end / 12 / setup.time:.0f} times a usual check."
        + " The standard profile follows it four times as far."
        * (setup.profile.name == "quick")
    )


def _distances(gaps: Array) -> Array:
    """The largest W2 distance over the components, less its sampling error, from (systems, ...)."""
    size = np.sqrt((gaps.mean(axis=0) ** 2).mean(axis=-2))
    error = np.sqrt(gaps.var(axis=0, ddof=1).mean(axis=-2) / len(gaps))
    return (size - 2 * error).max(axis=-1)


def _timed(
    setup: Setup,
    laws: Literal["one", "several"],
    times: tuple[float, ...],
    way: Array,
    tracks: Array,
) -> Mixing:
    """`way` is the distance from the limit by time; `tracks` is (systems, times, particles, d)."""
    lag = times[0]

    def arrival(level: float) -> float:
        return lag * (1 + np.flatnonzero(np.append(1, way[: len(way) // 2] > level))[-1])

    arrived = arrival(_NEAR)
    time = _in_ticks(setup, max((arrived - arrival(math.e * _NEAR)) / 2, arrived / 8))
    rows = [
        tracks[..., k].swapaxes(1, 2).reshape(-1, tracks.shape[1]) for k in range(tracks.shape[-1])
    ]
    slowest = max(map(autocorrelation, rows), key=integrated_time, default=np.eye(1, 2)[0])
    memory = min(lag * integrated_time(slowest), arrived)
    spacing = _in_ticks(setup, max(memory, time))
    correlation = float(np.interp(spacing / lag, np.arange(len(slowest)), slowest))
    burn_in = _in_ticks(setup, max(arrived + 6 * time, 3 * memory))
    return Mixing(laws, time, burn_in, spacing, max(correlation, 0.0))
