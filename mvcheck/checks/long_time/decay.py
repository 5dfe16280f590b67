"""Exponential decay of a mean square, for stability and contraction."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.checks.figures import guide, mean_series, over_time
from mvcheck.checks.hypotheses import contraction_gap, long_time_notes
from mvcheck.checks.long_time.mixing import long_step, relaxation
from mvcheck.checks.setup import Setup
from mvcheck.checks.sizes import FEWEST_SYSTEMS
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.engine.summaries import Gaps, Moments
from mvcheck.notation import show_step
from mvcheck.stats.estimate import Estimate, smallest
from mvcheck.stats.intervals import jackknife
from mvcheck.stats.verdict import Measurement

_WINDOWS = 128  # over 16 relaxation times
_EPOCHS = (slice(0, 32), slice(32, 64), slice(64, None))
_PARTICLES = 16
RATE_TOLERANCE = 0.2  # the theorems' epsilon, as a share of their rate
_READABLE = 0.25  # the share of systems that must still be above rounding in a stretch of time


def required_gap(setup: Setup) -> float:
    """The gap; on a model that has none, a nominal one, for a check that was named."""
    return contraction_gap(setup) or 1 / (4 * setup.time)


def measure_decay(setup: Setup, quantity: str, between_runs: bool) -> Evidence:
    """Of E|Y|^2, or of the distance from a run on the same noise that starts at the initial law."""
    dt, window = long_step(setup, 7), relaxation(setup) / 8
    starts = [INITIAL, Start(2, 0, all_sides=True), Start(setup.farthest(), all_sides=True)]
    times = tuple(window * k for k in range(_WINDOWS + 1))
    norm = found.matrix if (found := setup.model.analysis.norm) else None
    summary = Gaps(((1, 0), (2, 0)), norm=norm) if between_runs else Moments(norm=norm)
    runs = tuple(Run(dt, start=start) for start in starts)
    particles, systems = setup.size(_PARTICLES, 64)
    systems = max(systems >> setup.refinements, FEWEST_SYSTEMS)
    (values,) = setup.run((Experiment("decay", particles, runs, times, summary), systems))

    needed = (1 - setup.tolerance(RATE_TOLERANCE)) * required_gap(setup)
    claims, series = [], []
    for start, squares in zip(
        starts[between_runs:], values[..., 0].transpose(2, 0, 1), strict=True
    ):
        origin = start.describe(setup.scales)
        floor = (10 * setup.negligible) ** 2
        if squares[:, 0].mean() < floor:
            continue
        rate = _slowest_rate(squares, window, floor)
        claims.append(
            Measurement(
                f"decay rate from {origin}",
                rate,
                least=needed,
                detail=f"of {quantity}, in the slowest of three stretches of time",
                meaning=f"From {origin}, with dt = {show_step(dt)} and M = {particles}, "
                f"{quantity} decays at the rate {rate.value:.2g} where {needed:.2g} is needed: "
                f"it is still {squares[:, -1].mean():.2g} at t = {times[-1]:g}.",
                asymptotic=True,
            )
        )
        series.append(mean_series(f"from {origin}", times[::4], squares[:, ::4].clip(1e-2 * floor)))
    bound = (series[-1].y[0] or 1) * np.exp(-required_gap(setup) * np.array(times[::4]))
    series.append(guide(f"bound for the last, rate {required_gap(setup):.3g}", times[::4], bound))
    return Evidence(
        claims,
        [over_time(f"Decay of {quantity}", quantity, series)],
        {"dt": show_step(dt), "M": particles, "systems": systems, "T": times[-1], "q": 2},
        long_time_notes(setup),
    )


def _slowest_rate(squares: Array, window: float, floor: float) -> Estimate:
    """The theorem holds from any state, so each system must shrink, on average, in each window.

    Averaging these factors is far steadier than comparing moments at distant times, which under
    multiplicative noise hang on a few rare paths.
    """
    readable = squares[:, :-1] > floor
    factors = np.where(readable, squares[:, 1:] / squares[:, :-1].clip(floor), 0)
    rates = [
        jackknife(
            np.stack([factors[:, epoch].sum(axis=1), readable[:, epoch].sum(axis=1)], axis=1),
            lambda mean: -np.log(mean[0] / mean[1] + 1e-30) / window,
        )
        for epoch in _EPOCHS
        if readable[:, epoch].any(axis=1).mean() > _READABLE
    ]
    return smallest(rates)
