"""Exponential decay of a mean square, for stability and contraction."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.checks.hypotheses import long_time_notes
from mvcheck.checks.long_time.mixing import long_step, relaxation, required_gap
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.engine.summaries import Gaps, Moments
from mvcheck.experiments.figures import guide, mean_series, over_time
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import FEWEST_SYSTEMS
from mvcheck.notation import show_step
from mvcheck.stats.estimate import Estimate, smallest
from mvcheck.stats.intervals import jackknife
from mvcheck.stats.verdict import Measurement

_WINDOWS = 128  # over 16 relaxation times
_EPOCHS = (slice(0, 32), slice(32, 64), slice(64, None))
_PARTICLES = 16
_SYSTEMS = 64
_NEAR_START = Start(offset=2, spread=0, all_sides=True)
_ABOVE_ROUNDING = 10  # times the negligible distance: the least from which a decay is read
RATE_TOLERANCE = 0.2  # the theorems' epsilon, as a share of their rate
_READABLE = 0.25  # the share of systems that must still be above rounding in a stretch of time


def measure_decay(setup: Setup, quantity: str, between_runs: bool) -> Evidence:
    """From each start, a mean square must decay at nearly the theorem's rate, the gap.

    It is E|Y|^2 or, `between_runs`, that of the distance from a run on the same noise that starts
    at the initial law. A start from which there is nothing to decay makes no claim.
    """
    dt = long_step(setup, 7)
    window = relaxation(setup) / 8
    times = tuple(window * k for k in range(_WINDOWS + 1))
    starts = [INITIAL, _NEAR_START, Start(setup.farthest(), all_sides=True)]
    norm = setup.model.analysis.norm
    matrix = norm.matrix if norm else None
    summary: Gaps | Moments
    if between_runs:
        summary = Gaps(((1, 0), (2, 0)), norm=matrix)
        judged_starts = starts[1:]
        cause = "Two runs on the same noise approach each other too slowly, or not at all."
    else:
        summary = Moments(norm=matrix)
        judged_starts = starts
        cause = "The computed solution comes to rest too slowly, or not at all."
    runs = tuple(Run(dt, start=start) for start in starts)
    particles, systems = setup.size(_PARTICLES, _SYSTEMS)
    # A refinement takes four times the steps, and halves the systems to pay for some of them.
    systems = max(systems // 2**setup.refinements, FEWEST_SYSTEMS)
    (values,) = setup.run((Experiment("decay", particles, runs, times, summary), systems))

    gap = required_gap(setup)
    needed = (1 - setup.tolerance(RATE_TOLERANCE)) * gap
    floor = (_ABOVE_ROUNDING * setup.negligible) ** 2
    claims, series = [], []
    for start, squares in zip(judged_starts, values[..., 0].transpose(2, 0, 1), strict=True):
        origin = start.describe(setup.scales)
        if squares[:, 0].mean() < floor:
            continue
        rate = _slowest_rate(squares, window, floor)
        claims.append(
            Measurement(
                f"decay rate from {origin}",
                rate,
                least=needed,
                detail=f"of {quantity}, in the slowest of three stretches of time",
                meaning=f"{cause} From {origin}, with dt = {show_step(dt)} and M = {particles}, "
                f"{quantity} decays at the rate {rate.value:.2g} where {needed:.2g} is needed. "
                f"It is {squares[:, -1].mean():.2g} at t = {times[-1]:g}.",
                asymptotic=True,
            )
        )
        series.append(mean_series(f"from {origin}", times[::4], squares[:, ::4].clip(1e-2 * floor)))
    bound = (series[-1].y[0] or 1) * np.exp(-gap * np.array(times[::4]))
    series.append(guide(f"bound for the last, rate {gap:.3g}", times[::4], bound))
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

    def rate(means: Array) -> float:
        sum_of_factors, windows = means
        return -np.log(sum_of_factors / windows + 1e-30) / window  # a factor may be 0

    rates = []
    for epoch in _EPOCHS:
        share_readable = readable[:, epoch].any(axis=1).mean()
        if share_readable > _READABLE:
            sums = [factors[:, epoch].sum(axis=1), readable[:, epoch].sum(axis=1)]
            rates.append(jackknife(np.stack(sums, axis=1), rate))
    return smallest(rates)
