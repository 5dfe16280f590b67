"""Whether the reference forgets its start, and how soon."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Experiment, Frames, Run
from mvcheck.engine.starts import Start
from mvcheck.experiments.setup import Setup
from mvcheck.stats.distances import quantile_curves
from mvcheck.stats.regression import autocorrelation, integrated_time

USUAL_RUN = 12  # units of time, of the first run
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
_NEAR = 0.1  # of a component's spread, within which the checks too count two laws as equal
_STILL = _NEAR / 2  # so that what a law has yet to move cannot part it from an equal one
_POINT = 0.1  # lengths: the least that counts as a component's spread
_DIVERGED = 30.0  # lengths: a law that is this far out, and still moving, has no limit
_NOMINAL = 4.0  # units of time, for a check that is named where no relaxation time is known
_TICK = 16  # times are whole multiples of the unit over this
_RELAXATIONS_AFTER_ARRIVAL = 6  # the burn-in goes on for so many
_MEMORIES_IN_BURN_IN = 3  # and lasts at least so many autocorrelation times

# The invariant laws that the reference reaches, or why it reaches none.
Outcome = Literal["one law", "several laws", "time-dependent", "overflows", "still moving"]


@dataclass(frozen=True)
class Mixing:
    """What the reference is seen to do in long runs from two starts."""

    outcome: Outcome
    relaxation: float  # the time in which a squared distance falls by the factor e
    burn_in: float
    spacing: float  # between records that are nearly independent
    correlation: float  # of one particle's records so far apart
    followed_to: float = 0.0  # the end of the longest run, if the law was still moving there

    @property
    def has_limit(self) -> bool:
        return self.outcome in ("one law", "several laws")


def contraction_gap(setup: Setup) -> float | None:
    """The rate at which squared distances must shrink, in the Euclidean norm or the one found."""
    first, second = setup.constants.lambda1_bar, setup.constants.lambda2_bar
    if first is not None and second is not None:
        return first - second
    return norm.gap if (norm := setup.model.analysis.norm) else None


def centre_is_equilibrium(setup: Setup) -> bool:
    """Whether f and g vanish there: in a unit of time they move a particle by under rounding."""
    x = np.array(setup.scales.centre)[None, None]
    by_drift = np.abs(setup.model.drift(x)).max() * setup.time
    by_noise = np.abs(setup.model.diffusion(x)).max() * np.sqrt(setup.time)
    return bool(by_drift + by_noise <= 1e-3 * setup.negligible)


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
        if not found.has_limit:
            return found.relaxation  # the nominal one
        return _in_ticks(setup, max(found.relaxation, setup.time / 2))
    time = min(1 / gap, setup.profile.slowest * setup.time)
    if found.has_limit:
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
        if slowness > stretch / 2 and setup.model.analysis.has_radius(coarsest_step):
            return stretch * setup.step(halvings)
    return setup.step(halvings)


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

    Distances are W2, in units of each component's spread. A run is stationary if its law moves by
    under 0.05 from the second quarter of the run to the last. There is one law if the two runs then
    end within 0.1 of each other, and there are several if no longer run brings them so near.
    """
    if not setup.model.definition.is_autonomous:
        return _no_law(setup, "time-dependent")
    length = np.array(setup.scales.of_coordinates(setup.scales.length))
    runs = tuple(Run(setup.time / 64, "tem", start) for start in starts(setup))
    usual, longest = USUAL_RUN * setup.time, _longest_run(setup)
    several = None
    for end in (usual, 8 * usual, longest):
        times = tuple(end * k / _RECORDS for k in range(1, _RECORDS + 1))
        experiment = Experiment("mixing", _PARTICLES, runs, times, _curves_and_tracks)
        (sample,) = setup.observe((experiment, _SYSTEMS))
        if sample.overflows:
            return _no_law(setup, "overflows")
        curves = sample.values[..., :-_TRACKED, :]
        earlier = curves[:, _SECOND_QUARTER].mean(axis=1)
        final = curves[:, _LAST_QUARTER].mean(axis=1)  # (systems, runs, quantiles, d)
        spread = final.mean(axis=0).std(axis=1).max(axis=0)
        unit = np.maximum(spread, _POINT * length)

        is_stationary = _distances((earlier - final) / unit).max() < _STILL
        if not is_stationary:
            has_diverged = (np.abs(final).max(axis=(0, 1, 2)) > _DIVERGED * length).any()
            if has_diverged:
                break
            continue

        from_limit = _distances((curves - final[:, None]) / unit).max(axis=1)
        late_tracks = sample.values[:, _SECOND_HALF, 0, -_TRACKED:]
        tracks = late_tracks[..., spread > _POINT * length]  # a point has no autocorrelation
        between_starts = _distances((final[:, 0] - final[:, 1]) / unit)
        if between_starts < _NEAR:
            return _timed(setup, "one law", times, from_limit, tracks)
        # A finite system may wander from law to law later on, as the phase of a circle does.
        if several is None or end == longest:
            several = _timed(setup, "several laws", times, from_limit, tracks)
    return several or _no_law(setup, "still moving", followed_to=end)


def _no_law(setup: Setup, outcome: Outcome, followed_to: float = 0.0) -> Mixing:
    """With nominal times, for a check that is named and so runs all the same."""
    time = _in_ticks(setup, min(1 / required_gap(setup), _longest_run(setup) / 16))
    return Mixing(
        outcome, time, burn_in=16 * time, spacing=2 * time, correlation=0.0, followed_to=followed_to
    )


def _distances(gaps: Array) -> Array:
    """The largest W2 distance over the components, less its sampling error, from (systems, ...)."""
    size = np.sqrt((gaps.mean(axis=0) ** 2).mean(axis=-2))
    error = np.sqrt(gaps.var(axis=0, ddof=1).mean(axis=-2) / len(gaps))
    return (size - 2 * error).max(axis=-1)


def _timed(
    setup: Setup, outcome: Outcome, times: tuple[float, ...], from_limit: Array, tracks: Array
) -> Mixing:
    """The times of a reference that becomes stationary.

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
        outcome,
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
