"""Runs long enough to reach the invariant law, and that law itself."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.hypotheses import rests_at_centre
from mvcheck.checks.setup import Setup
from mvcheck.engine.experiment import Experiment, Frames, Run
from mvcheck.engine.starts import Start
from mvcheck.engine.summaries import states
from mvcheck.models.model import Model
from mvcheck.notation import show_step
from mvcheck.stats.distances import LEVELS, quantile_curves

# In relaxation times. W2 shrinks by the root of e in each, so by e^8 before the late ones.
EARLY, LATE = (1, 2, 3, 4, 6, 8, 12), (16, 18, 20, 22, 24)
_LEFT_OF_START = 10 * np.exp(-LATE[0] / 2)
PARTICLES = 256
SYSTEMS = 64
_SAME_LAW = 0.1  # of the law's spread: about the least that shows in a histogram


@dataclass(frozen=True)
class Approach:
    """A run from a point: `clouds` is (systems, times, M, d), less the centre."""

    start: Start
    point: Array
    clouds: Array

    @property
    def late(self) -> Array:
        return pooled_over_time(self.clouds[:, len(EARLY) :])


def pooled_over_time(clouds: Array) -> Array:
    return clouds.reshape(len(clouds), -1, clouds.shape[-1])


def from_both_sides(setup: Setup) -> list[Approach]:
    """Two runs with independent noise, from points on either side of the law."""
    only_above = any(np.array(setup.scales.positive) & (np.array(setup.scales.centre) == 0))
    starts = [Start(4, 0), Start(0.25 if only_above else -4, 0)]
    times = tuple(setup.relaxation * k for k in (*EARLY, *LATE))
    experiments = [
        Experiment(f"approach {k}", PARTICLES, (Run(setup.step(6), start=start),), times, states)
        for k, start in enumerate(starts)
    ]
    runs = setup.run(*((experiment, setup.systems(SYSTEMS)) for experiment in experiments))
    ones = np.ones(setup.model.dimension)
    return [
        Approach(start, setup.scales.place(start.offset * ones) - setup.scales.centre, run[:, :, 0])
        for start, run in zip(starts, runs, strict=True)
    ]


def closeness(setup: Setup, curves: Array) -> float:
    """The W2 distance under which two laws count as the same.

    It is a tenth of the law's spread, and what the theorem lets remain of the start.
    """
    spread = float(np.sqrt(curves.reshape(-1, *curves.shape[-2:]).mean(0).var(axis=0).sum()))
    return setup.tolerance(_SAME_LAW) * spread + float(_LEFT_OF_START) * 4 * setup.length


@dataclass(frozen=True)
class Refinement:
    """Quantile curves (systems, levels, d) of invariant laws, as dt shrinks and M grows."""

    runs: tuple[Run, ...]
    curves: list[Array]
    truth: Array
    source: str  # where the truth comes from


def refine_towards_truth(setup: Setup) -> Refinement:
    runs = tuple(Run(setup.step(k), particles=m) for k, m in ((5, 16), (6, 32), (7, 128)))
    exact = _exact_curves(setup.model)
    if rests_at_centre(setup) is None and setup.gap:
        exact = [np.zeros(len(LEVELS))] * len(exact)
    missing = [k for k, curve in enumerate(exact) if curve is None]
    reference = Run(setup.step(9), "tem")
    times = tuple(setup.relaxation * k for k in LATE)
    experiment = Experiment(
        "invariant", 128, runs + (reference,) * bool(missing), times, _late_curves
    )
    (curves,) = setup.run((experiment, setup.systems(SYSTEMS)))
    truth = curves[:, -1].copy()
    for k, curve in enumerate(exact):
        if curve is not None:
            truth[..., k] = curve
    source = "The invariant law is exact: no simulation went into it."
    if missing:
        names = ", ".join(setup.model.definition.state[k] for k in missing)
        source = (
            f"No exact invariant law is known for {names}: TEM with dt = "
            f"{show_step(reference.dt)} and M = 128 stands in for it."
        ) + " The other components' laws are exact." * (len(missing) < len(exact))
    return Refinement(runs, [curves[:, k] for k in range(len(runs))], truth, source)


def _late_curves(frames: Frames) -> Array:
    return quantile_curves(np.concatenate([np.stack(frame, axis=1) for frame in frames], axis=2))


@lru_cache(maxsize=32)
def _exact_curves(model: Model) -> list[Array | None]:
    from mvcheck.analysis.exact.invariant import invariant_marginals

    laws = invariant_marginals(model.definition, model.analysis.scales)
    return [
        None if law is None else law.quantiles(LEVELS) - centre
        for law, centre in zip(laws, model.analysis.scales.centre, strict=True)
    ]
