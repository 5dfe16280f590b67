"""How far the moments of runs grow over the horizon, from given starts and at given steps."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Blowup, Experiment, Run
from mvcheck.engine.starts import Start
from mvcheck.engine.summaries import Moments
from mvcheck.experiments.setup import Setup

_OUTERMOST = 8.0  # the norm of this order is near the largest particle's
_LINEAR = 1.5  # the most that |g| / |x| may grow over 64 times the distance; a power 1.1 gives more


@dataclass(frozen=True)
class Growth:
    """How far the moments of one run grow."""

    run: Run
    particles: int
    ratios: Array  # (systems, powers): the peak of 1 + E|Y|^p over time, over its first value
    overflow: Blowup | None
    farthest: float  # about where the outermost particles end

    @property
    def key(self) -> tuple[float, Start, int]:
        """Runs with the same key have the same start and the same noise."""
        return self.run.dt, self.run.start, self.particles


def noise_is_linear(setup: Setup, farthest: float) -> bool:
    draws = np.random.default_rng(0).normal(size=(4, 16, setup.model.dimension))
    near, far = (
        np.abs(setup.model.diffusion(setup.scales.place(distance * draws))).max() / distance
        for distance in (farthest / 64, farthest)
    )
    return bool(far <= _LINEAR * near)


def particle_counts(setup: Setup) -> tuple[int, ...]:
    if setup.sizes.merge > 1:  # for code that pays for each system, small ones are not worth it
        return (setup.sizes.particles(64),)
    return 16, setup.sizes.particles(64)


def measure_growth(
    setup: Setup, runs: list[Run], powers: tuple[float, ...], walls: bool = True
) -> list[Growth]:
    """Each run at each number of particles, seen at its first steps and then up to the horizon."""
    experiments, summary = [], Moments((*powers, _OUTERMOST))
    for particles in particle_counts(setup):
        for dt in dict.fromkeys(run.dt for run in runs):
            steps = round(setup.horizon / dt)
            records = setup.records(8)
            stops = sorted({*range(records + 1), *range(0, steps + 1, max(1, steps // records))})
            times = tuple(dt * stop for stop in stops)
            together = tuple(run for run in runs if run.dt == dt)
            experiments.append(
                Experiment("moments", particles, together, times, summary, walls=walls)
            )
    samples = setup.observe(*((experiment, setup.systems(16)) for experiment in experiments))
    growths = []
    for experiment, sample in zip(experiments, samples, strict=True):
        ends = sample.values[:, -1, :, -1].mean(axis=0) ** (1 / _OUTERMOST)
        moments = sample.values[..., :-1] + setup.length ** np.array(powers)
        ratios = moments.max(axis=1) / moments[:, 0].mean(axis=0)
        growths += [
            Growth(run, experiment.particles, ratios[:, k], sample.overflows.get(run), ends[k])
            for k, run in enumerate(experiment.runs)
        ]
    return growths
