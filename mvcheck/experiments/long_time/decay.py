"""How fast a mean square decays: that of the state, or of the distance between two runs."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.engine.summaries import Gaps, Moments
from mvcheck.experiments.long_time.mixing import long_step, relaxation
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import FEWEST_SYSTEMS
from mvcheck.stats.estimate import Estimate, smallest
from mvcheck.stats.intervals import jackknife

_WINDOWS = 128  # over 16 relaxation times
_EPOCHS = (slice(0, 32), slice(32, 64), slice(64, None))
_PARTICLES = 16
_SYSTEMS = 64
_NEAR_START = Start(offset=2, spread=0, all_sides=True)
_ABOVE_ROUNDING = 10  # times the negligible distance: the least from which a decay is read
_READABLE = 0.25  # the share of systems that must still be above rounding in a stretch of time


@dataclass(frozen=True)
class Decay:
    dt: float
    particles: int
    systems: int
    times: tuple[float, ...]
    floor: float  # a mean square under this is rounding
    squares: dict[Start, Array]  # (systems, times), from each start that leaves something to decay

    def rate(self, start: Start) -> Estimate:
        """-log E[S(t + w) / S(t)] / w over windows of length w, in the slowest of three epochs.

        The theorem holds from any state, so each system's mean square S must shrink, on average, in
        each window. These factors are far steadier than a ratio of moments at distant times, which
        under multiplicative noise depend on a few rare paths.
        """
        squares, window = self.squares[start], self.times[1]
        readable = squares[:, :-1] > self.floor
        factors = np.where(readable, squares[:, 1:] / squares[:, :-1].clip(self.floor), 0)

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


def measure_decay(setup: Setup, between_runs: bool) -> Decay:
    """Of E|Y|^2 or, `between_runs`, of E|Y - Z|^2 for Z on the same noise from the initial law."""
    dt = long_step(setup, 7)
    times = tuple(relaxation(setup) / 8 * k for k in range(_WINDOWS + 1))
    starts = [INITIAL, _NEAR_START, Start(setup.farthest(), all_sides=True)]
    runs = tuple(Run(dt, start=start) for start in starts)
    norm = setup.model.analysis.norm
    matrix = norm.matrix if norm else None
    summary: Gaps | Moments = Moments(norm=matrix)
    if between_runs:
        summary, starts = Gaps(((1, 0), (2, 0)), norm=matrix), starts[1:]
    particles, systems = setup.size(_PARTICLES, _SYSTEMS)
    # A refinement takes four times the steps, and halves the systems to pay for some of them.
    systems = max(systems // 2**setup.refinements, FEWEST_SYSTEMS)
    (values,) = setup.run((Experiment("decay", particles, runs, times, summary), systems))

    floor = (_ABOVE_ROUNDING * setup.negligible) ** 2
    by_start = zip(starts, values[..., 0].transpose(2, 0, 1), strict=True)
    squares = {start: sample for start, sample in by_start if sample[:, 0].mean() >= floor}
    return Decay(dt, particles, systems, times, floor, squares)
