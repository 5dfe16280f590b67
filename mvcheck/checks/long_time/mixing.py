"""Whether the reference forgets its start, and how soon."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.hypotheses import autonomous, contraction_gap
from mvcheck.engine.experiment import Experiment, Frames, Run
from mvcheck.engine.starts import Start
from mvcheck.errors import InputError
from mvcheck.experiments.setup import Setup
from mvcheck.stats.distances import quantile_curves
from mvcheck.stats.regression import autocorrelation, integrated_time

_PARTICLES = 128
_SYSTEMS = 8
_RECORDS = 64
_TRACKED = 16  # particles of each system, from whose paths the autocorrelation is taken
_SECOND_QUARTER = slice(_RECORDS // 4, _RECORDS // 2)
_SECOND_HALF = slice(_RECORDS // 2, None)
_LAST_QUARTER = slice(3 * _RECORDS // 4, None)
_START = 4  # lengths from the centre
_START_BY_A_WALL = 0.25  # lengths, for the lower start where nothing lies below the centre
_START_SPREAD = 0.5  # of the initial law's, for a start that cannot be a point
_NEAR = 0.1  # of a component's spread: a law so near its limit has arrived
_STILL = 0.05  # and one that moves less from the second quarter of the run to the last is at rest
_POINT = 0.1  # lengths: the least that counts as a component's spread
_LOST = 30.0  # lengths: a law that is this far out, and still moving, has no limit
_NOMINAL = 4.0  # units of time, for a check that is named where no relaxation time is known
_TICK = 16  # times are whole multiples of the unit over this
_RELAXATIONS_AFTER_ARRIVAL = 6  # the burn-in goes on for so many
_MEMORIES_IN_BURN_IN = 3  # and lasts at least so many autocorrelation times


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
    spread = _START_SPREAD if _has_no_noise_at_a_point(setup) else 0.0
    is_centre_on_a_wall = (np.array(setup.scales.bounds.low) == setup.scales.centre).any()
    lower = _START_BY_A_WALL if is_centre_on_a_wall else -_START
    return Start(_START, spread), Start(lower, spread)


def _has_no_noise_at_a_point(setup: Setup) -> bool:
    """Whether two particles have noise when they are apart, and none when they are equal."""
    ones = np.ones(setup.model.dimension)
    equal = setup.scales.place(np.outer([_START, _START], ones))
    apart = setup.scales.place(np.outer([_START - _START_SPREAD, _START + _START_SPREAD], ones))
    return bool(setup.model.diffusion(apart).any()) and not setup.model.diffusion(equal).any()


def mixing(setup: Setup) -> Mixing:
    known = setup.simulator.reference.derived
    if (key := (Mixing, setup.profile)) not in known:
        known[key] = _measure(setup)
    return known[key]


def relaxation(setup: Setup) -> float:
    """The time in which the long-time checks count.

    It is 1 over the theorem's gap, unless the reference is seen to relax much sooner or the
    profile cannot afford so long. With no gap, it is what the reference is seen to need.
    """
    found = mixing(setup)
    gap = contraction_gap(setup)
    if not gap:
        if found.laws == "none":
            return found.relaxation  # the nominal one
        return _in_ticks(setup, max(found.relaxation, setup.time / 2))
    time = min(1 / gap, setup.profile.slowest * setup.time)
    if found.laws != "none":
        ample_for_reference = max(2 * found.relaxation, setup.time)
        time = min(time, ample_for_reference)
    return _in_ticks(setup, time)


def required_gap(setup: Setup) -> float:
    """The gap; on a model that has none, a nominal one, for a check that was named."""
    return contraction_gap(setup) or 1 / (_NOMINAL * setup.time)


def long_step(setup: Setup, halvings: int) -> float:
    """`setup.step`, or up to four times that for a model that relaxes slowly."""
    slowness = mixing(setup).relaxation / (_NOMINAL * setup.time)
    for stretch in (4, 2):
        coarsest_step = stretch * setup.time / 32  # that any check would then take
        if slowness > stretch / 2 and has_radius_at(setup, coarsest_step):
            return stretch * setup.step(halvings)
    return setup.step(halvings)


def has_radius_at(setup: Setup, dt: float) -> bool:
    """Whether the model's truncation allows so long a step."""
    try:
        setup.model.radius(dt)
    except InputError:
        return False
    return True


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
        f"its autocorrelation, the burn-in lasts until t = {found.burn_in:.3g}."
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
    tick = setup.time / _TICK if time < setup.time else setup.time / 2
    ticks = math.ceil(time / tick - 1e-9)  # a rounding error does not add a tick
    shortest = 2 * setup.time / _TICK
    return max(ticks * tick, shortest)


def _curves_and_tracks(frames: Frames) -> Array:
    """(systems, times, runs, quantiles and then some particles, d)."""
    rows = []
    for frame in frames:
        clouds = np.stack(frame, axis=1)
        every_fourth_quantile = quantile_curves(clouds)[:, :, 2::4]
        rows.append(np.concatenate([every_fourth_quantile, clouds[:, :, :_TRACKED]], axis=2))
    return np.stack(rows, axis=1)


def _longest_run(setup: Setup) -> float:
    return 64 * setup.profile.slowest * setup.time


def _measure(setup: Setup) -> Mixing:
    """Run the reference from both starts, for longer and longer, to see how many laws it has.

    One: both runs come to rest in the same law. Several: they come to rest in different laws, and
    no longer run brings them together. None: they overflow, or never come to rest.
    """
    if reason := autonomous(setup):
        return _no_law(setup, reason)
    length = np.array(setup.scales.of_coordinates(setup.scales.length))
    runs = tuple(Run(setup.time / 64, "tem", start) for start in starts(setup))
    usual, longest = 12 * setup.time, _longest_run(setup)
    several = None
    for end in (usual, 8 * usual, longest):
        times = tuple(end * k / _RECORDS for k in range(1, _RECORDS + 1))
        experiment = Experiment("mixing", _PARTICLES, runs, times, _curves_and_tracks)
        (sample,) = setup.observe((experiment, _SYSTEMS))
        if sample.overflows:
            reason = "The reference overflows in a long run, so no invariant law is seen."
            return _no_law(setup, reason)
        curves = sample.values[..., :-_TRACKED, :]
        earlier = curves[:, _SECOND_QUARTER].mean(axis=1)
        final = curves[:, _LAST_QUARTER].mean(axis=1)  # (systems, runs, quantiles, d)
        spread = final.mean(axis=0).std(axis=1).max(axis=0)
        unit = np.maximum(spread, _POINT * length)

        is_at_rest = _distances((earlier - final) / unit).max() < _STILL
        if not is_at_rest:
            is_lost = (np.abs(final).max(axis=(0, 1, 2)) > _LOST * length).any()
            if is_lost:
                break
            continue

        from_limit = _distances((curves - final[:, None]) / unit).max(axis=1)
        late_tracks = sample.values[:, _SECOND_HALF, 0, -_TRACKED:]
        tracks = late_tracks[..., spread > _POINT * length]  # a point has no autocorrelation
        between_starts = _distances((final[:, 0] - final[:, 1]) / unit)
        if between_starts < _NEAR:
            return _timed(setup, "one", times, from_limit, tracks)
        # A finite system may wander from law to law later on, as the phase of a circle does.
        if several is None or end == longest:
            several = _timed(setup, "several", times, from_limit, tracks)
    if several is not None:
        return several
    reason = (
        f"The law of the reference is still moving at t = {end:g}. Either it has no invariant "
        f"law, or reaching that would cost over {end / usual:.0f} times a usual check."
    )
    if setup.profile.name == "quick":
        reason += " The standard profile follows it four times as far."
    return _no_law(setup, reason)


def _no_law(setup: Setup, reason: str) -> Mixing:
    """With nominal times, for a check that is named and so runs all the same."""
    time = _in_ticks(setup, min(1 / required_gap(setup), _longest_run(setup) / 16))
    return Mixing(
        "none", relaxation=time, burn_in=16 * time, spacing=2 * time, correlation=0.0, reason=reason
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
    from_limit: Array,
    tracks: Array,
) -> Mixing:
    """The times of a reference that comes to rest.

    `from_limit` is its distance at each time, and `tracks` is (systems, times, particles, d).
    """
    lag = times[0]

    def arrival(level: float) -> float:
        """The time of the record after the last one, in the first half, that is above `level`."""
        above = np.flatnonzero(from_limit[: len(from_limit) // 2] > level)
        records_before = above[-1] + 1 if above.size else 0
        return lag * (records_before + 1)

    arrived = arrival(_NEAR)
    # A squared distance falls by the factor e in half the time that the distance takes.
    last_fall = arrived - arrival(math.e * _NEAR)
    relaxation_time = _in_ticks(setup, max(last_fall / 2, arrived / 8))

    correlations = _slowest_autocorrelation(tracks)
    memory = min(lag * integrated_time(correlations), arrived)
    spacing = _in_ticks(setup, max(memory, relaxation_time))
    correlation = float(np.interp(spacing / lag, np.arange(len(correlations)), correlations))
    settled = arrived + _RELAXATIONS_AFTER_ARRIVAL * relaxation_time
    return Mixing(
        laws,
        relaxation=relaxation_time,
        burn_in=_in_ticks(setup, max(settled, _MEMORIES_IN_BURN_IN * memory)),
        spacing=spacing,
        correlation=max(correlation, 0.0),
    )


def _slowest_autocorrelation(tracks: Array) -> Array:
    """By lag, of the component with the longest memory. With no component, there is no memory."""
    _, records, _, components = tracks.shape
    paths = [tracks[..., k].swapaxes(1, 2).reshape(-1, records) for k in range(components)]
    return max(map(autocorrelation, paths), key=integrated_time, default=np.array([1.0, 0.0]))
