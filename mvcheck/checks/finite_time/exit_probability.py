"""The chance of leaving a ball falls like a power of its radius."""

import numpy as np

from mvcheck.adapters.calling import beyond_walls
from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import well_posed
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.engine.summaries import peaks, states
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import bounded_mean
from mvcheck.stats.verdict import Measurement

_PARTICLES, _SYSTEMS = 16, 512
# Radii, over the root mean square of the reference's peak. Markov's inequality gives it C = 1.
_NEAR, _FAR = (4.0, 8.0), (32.0, 128.0, 1024.0)
_CONSTANT = 4.0  # so a scheme's paths may stray twice as far as the reference's
_SUSPECT = 1e-3  # the level at which a far radius is taken into the claim
_PLOTTED = 2 ** np.arange(-1, 4.1, 0.25)


def measure(setup: Setup) -> Evidence:
    """R^2 P(max |Y_t| >= R) <= 4, with R in units of the reference's root mean square peak."""
    dt, (particles, systems) = setup.step(7), setup.size(_PARTICLES, _SYSTEMS)
    systems = max(systems, setup.systems(_SYSTEMS // 2))  # Hoeffding's bound counts systems alone
    particles = min(particles, 2 * _PARTICLES)
    starts = [INITIAL, Start(setup.farthest(), all_sides=True)]
    runs = tuple(Run(dt, method, start) for start in starts for method in ("scheme", "tem"))
    steps = round(setup.horizon / dt)
    records = setup.records(steps // setup.sizes.merge)
    times = tuple(dt * steps * k / records for k in range(records + 1))
    (values,) = setup.run((Experiment("exit", particles, runs, times, peaks), systems))

    claims, series = [], []
    for k, start in enumerate(starts):
        origin = start.describe(setup.scales)
        size = max(float(np.sqrt(np.mean(values[:, 2 * k + 1] ** 2))), setup.length)
        reach = values[:, 2 * k] / size
        claims.append(
            Measurement(
                f"exit constant from {origin}",
                _constant(reach),
                most=_CONSTANT,
                detail=f"the largest R^2 P(exit), with R in units of {size:.3g}",
                meaning=f"From {origin} with dt = {show_step(dt)}, particles stray too far: "
                f"{np.mean(reach >= _NEAR[-1]):.1%} reach {_NEAR[-1] * size:.3g}, and one reaches "
                f"{reach.max() * size:.3g}.",
                asymptotic=True,
            )
        )
        radii = _PLOTTED[reach.max() >= _PLOTTED]
        series.append(points(f"from {origin}", radii, [np.mean(reach >= r) for r in radii]))
    series.append(guide("accepted", _PLOTTED, np.minimum(1, _CONSTANT / _PLOTTED**2)))
    return Evidence(
        claims,
        [
            log_log(
                "Chance of leaving a ball by time T", "R over the usual peak", "probability", series
            )
        ],
        {"dt": show_step(dt), "M": particles, "systems": systems, "T": setup.horizon, "p": 2},
        remarks=_excursions(setup, dt, times),
    )


def _excursions(setup: Setup, dt: float, times: tuple[float, ...]) -> list[str]:
    """Leaving the interval is no failure in itself: full truncation, a sound scheme, does."""
    if not setup.scales.bounds.bounded.any():
        return []
    experiment = Experiment(
        "exit", 64, (Run(dt),), times[:: len(times) // 64 + 1], states, raw=True
    )
    (clouds,) = setup.run((experiment, 16))
    for time, x in zip(experiment.times, clouds.swapaxes(0, 1), strict=True):
        if where := beyond_walls(setup.model, x):
            return [
                f"The scheme leaves the domain: at t = {time:g} (dt = {show_step(dt)}), {where}."
            ]
    return []


def _constant(reach: Array) -> Estimate:
    """No sample can show the bound at far radii, but it can refute it: then they count too."""

    def at(radius: float) -> Estimate:
        return bounded_mean((reach >= radius).mean(axis=1)).map(lambda p: p * radius**2)

    suspect = [estimate for estimate in map(at, _FAR) if estimate.bounds(_SUSPECT)[0] > _CONSTANT]
    return largest([*map(at, _NEAR), *suspect])


CHECK = Check(
    id="exit-probability",
    title="Particles seldom leave a large ball",
    theorem="Lemmas 2.4 and 3.7",
    statement=r"A particle leaves the ball of radius $R$ before time $T$ with probability "
    r"$C_T / R^p$ at most.",
    measure=measure,
    hypotheses=(well_posed,),
    over_horizon=True,
)
