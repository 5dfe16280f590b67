"""Runs long enough to reach the invariant law, and that law itself."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mvcheck.analysis.exact.invariant import invariant_marginals
from mvcheck.analysis.exact.joint import joint_law
from mvcheck.arrays import Array
from mvcheck.checks.hypotheses import contraction_gap, contractive, rests_at_centre
from mvcheck.checks.long_time.mixing import long_step, mixing, relaxation, starts
from mvcheck.engine.experiment import Experiment, Frames, Run
from mvcheck.engine.simulator import Order
from mvcheck.engine.starts import Start
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import listed, show_step
from mvcheck.stats.distances import LEVELS, quantile_curves

EARLY = (1, 2, 3, 4, 6)  # in relaxation times
LATE_RECORDS = 5
_PARTICLES = 128
_SYSTEMS = 64


def late_times(setup: Setup) -> tuple[float, ...]:
    """A refinement lengthens the burn-in too, for a scheme that relaxes more slowly."""
    found = mixing(setup)
    burn_in = found.burn_in * (1 + setup.refinements)
    well_after_early_records = (EARLY[-1] + 2) * relaxation(setup)
    first = max(burn_in, well_after_early_records)
    return tuple(first + found.spacing * k for k in range(LATE_RECORDS))


def effective_size(setup: Setup, clouds: Array) -> int:
    """Of the pooled late records, as if each particle's were a first-order autoregression."""
    lags = np.arange(1, LATE_RECORDS)
    inflation = 1 + 2 * ((1 - lags / LATE_RECORDS) * mixing(setup).correlation ** lags).sum()
    return int(clouds.shape[0] * clouds.shape[1] / inflation)


@dataclass(frozen=True)
class Approach:
    """A run from a point, in `Scales.coordinates`."""

    start: Start
    point: Array
    early: Array  # quantile curves (systems, times, levels, d)
    late: Array  # the late records together, (systems, particles, d)
    reference: "Approach | None" = None  # on the same noise, where no theorem says what to expect


def _curves_then_clouds(frames: Frames) -> Array:
    clouds = (np.stack(frame, axis=1) for frame in frames)
    parts = [quantile_curves(x) if k < len(EARLY) else x for k, x in enumerate(clouds)]
    return np.concatenate(parts, axis=2)


def from_both_sides(setup: Setup) -> list[Approach]:
    """The scheme from each start, with the reference beside it where no theorem gives the rate.

    The two starts have independent noise, unless there is a common one, on which laws depend.
    """
    times = (*(relaxation(setup) * k for k in EARLY), *late_times(setup))
    has_euclidean_gap = contractive(setup) is None and setup.model.analysis.norm is None
    dt = long_step(setup, 6)
    particles, systems = setup.size(_PARTICLES, _SYSTEMS)
    orders = []
    for k, start in enumerate(starts(setup)):
        runs = [Run(dt, start=start)]
        if not has_euclidean_gap:
            runs.append(Run(dt, "tem", start))
        # The label fixes the noise.
        label = "approach 0" if setup.model.definition.common_noise else f"approach {k}"
        experiment = Experiment(label, particles, tuple(runs), times, _curves_then_clouds)
        orders.append((experiment, systems))
    approaches = []
    for start, values in zip(starts(setup), setup.run(*orders), strict=True):
        point = setup.scales.coordinates(
            setup.scales.place(np.full(setup.model.dimension, start.offset))
        )
        early, late = np.split(values, [len(EARLY) * len(LEVELS)], axis=2)
        early = early.reshape(*early.shape[:2], len(EARLY), len(LEVELS), -1)
        reference = None if has_euclidean_gap else Approach(start, point, early[:, 1], late[:, 1])
        approaches.append(Approach(start, point, early[:, 0], late[:, 0], reference))
    return approaches


@dataclass(frozen=True)
class Truth:
    """The invariant law: clouds (systems, particles, d) of the reference, or a single exact one."""

    clouds: Array
    exact_axes: dict[int, Array]  # the quantile curves of components whose own laws are exact
    source: str

    @property
    def curves(self) -> Array:
        curves = quantile_curves(self.clouds)
        for k, curve in self.exact_axes.items():
            curves[..., k] = curve
        return curves


def _late_clouds(frames: Frames) -> Array:
    """Each run's late records, one run after another: (systems, particles, d)."""
    return np.concatenate([x for run in zip(*frames, strict=True) for x in run], axis=1)


def refinement_order(setup: Setup) -> Order:
    """The scheme as dt shrinks and M grows; and the reference, unless the law is exact."""
    particles, systems = setup.size(_PARTICLES, _SYSTEMS // 2)
    kept = setup.sizes.kept(1)
    runs = [
        Run(long_step(setup, 5), particles=particles // 8, kept=kept),
        Run(long_step(setup, 6), particles=particles // 4, kept=kept),
        Run(long_step(setup, 7), particles=particles, kept=kept),
    ]
    if _exact(setup) is None:
        runs.append(Run(long_step(setup, 8), "tem"))
    return Experiment("invariant", particles, tuple(runs), late_times(setup), _late_clouds), systems


def refine_towards_truth(setup: Setup) -> tuple[tuple[Run, ...], list[Array], Truth]:
    """The scheme's runs, their late clouds, and the invariant law that they should approach."""
    experiment, systems = refinement_order(setup)
    (values,) = setup.run((experiment, systems))
    counts = [_particles_run(run, experiment) for run in experiment.runs]
    clouds = np.split(values, LATE_RECORDS * np.cumsum(counts)[:-1], axis=1)
    if exact := _exact(setup):
        return experiment.runs, clouds, exact
    axes = _exact_axes(setup.model)
    names = setup.model.definition.state
    source = (
        f"No exact invariant law is known: TEM with dt = {show_step(experiment.runs[-1].dt)} and "
        f"M = {experiment.particles} stands in for it."
    )
    if axes:
        source += f" The law of {listed(names[k] for k in axes)} alone is exact."
    return experiment.runs[:-1], clouds[:-1], Truth(clouds[-1], axes, source)


def _particles_run(run: Run, experiment: Experiment) -> int:
    """All those of a system, in however many parts; or those of the one part that is kept."""
    if run.kept and run.particles:
        return run.particles
    return experiment.particles


def _exact(setup: Setup) -> Truth | None:
    """The invariant law, where it is known without simulation and is the only one."""
    if contraction_gap(setup) and rests_at_centre(setup) is None:
        point = np.zeros((1, 256, len(setup.scales.of_coordinates(setup.scales.length))))
        return Truth(point, {}, "The invariant law is a point.")
    if mixing(setup).laws == "several":
        return None
    return _exact_joint(setup.model)


@lru_cache(maxsize=32)
def _exact_joint(model: Model) -> Truth | None:
    if (found := joint_law(model.definition, model.analysis.scales)) is None:
        return None
    states, kind = found
    source = f"The invariant law is exact ({kind}): no simulation went into it."
    return Truth(model.analysis.scales.coordinates(states)[None], {}, source)


@lru_cache(maxsize=32)
def _exact_axes(model: Model) -> dict[int, Array]:
    scales = model.analysis.scales
    laws = invariant_marginals(model.definition, scales)
    return {k: law.quantiles(LEVELS) - scales.centre[k] for k, law in enumerate(laws) if law}
