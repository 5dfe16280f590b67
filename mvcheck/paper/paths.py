"""Example 6.1: the paths of EM and of TEM from X0 = 18."""

from functools import partial

import numpy as np

from mvcheck.adapters.calling import OVERFLOW
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.experiments.figures import guide, line, mean_series, over_time
from mvcheck.paper.examples import QUADRATIC
from mvcheck.paper.study import PaperSetup, Study
from mvcheck.results.records import Figure, Series
from mvcheck.simulation.simulate import Simulation, simulate
from mvcheck.stats.estimate import largest
from mvcheck.stats.intervals import positive_mean, proportion
from mvcheck.stats.verdict import Measurement

START = 18.0
_OFTEN = 0.1  # a share of exploding systems that no user would miss
_DRAWN = 40  # particles: half of them those that stray furthest
_EM_FRAME = 800.0  # how far the paper's figure reaches
_TEM_UNTIL = 1.0


def measure(setup: PaperSetup) -> Evidence:
    size = setup.sizes["paths"]
    model = setup.simulators[QUADRATIC].model
    setup.record("EM and TEM", "paths", size.systems)
    dt = size.steps[0]
    run = partial(
        simulate,
        model,
        particles=size.particles,
        dt=dt,
        horizon=size.horizon,
        initial=[START],
        seed=setup.simulators.seed,
        jobs=setup.simulators.workers.capacity,
    )
    blown = blown_up(run("em", replicates=size.systems).final)
    tem = run("tem", replicates=size.systems, record=np.linspace(0, size.horizon, 11)[1:])
    squares = (tem.states[..., 0] ** 2).mean(axis=-1).T
    bound = START**2 * np.exp(-2 * tem.times)
    claims = [
        Measurement(
            "share of systems in which EM overflows",
            proportion(int(blown.sum()), size.systems),
            least=_OFTEN,
            detail=f"{blown.sum()} of {size.systems}, by T = {size.horizon:g}",
        ),
        Measurement(
            "TEM's mean square over the bound",
            largest([positive_mean(ratios) for ratios in (squares / bound).T]),
            most=1.0,
            detail="the largest ratio to 18^2 exp(-2t) at t = 1, 2, ..., 10",
        ),
    ]
    shown = int(blown.argmax())
    em_paths, tem_paths = (run(name, replicates=shown + 1, record="all") for name in ("em", "tem"))
    decay = [mean_series("TEM", tem.times, squares), guide("18² exp(−2t)", tem.times, bound)]
    figures = [
        _em_figure(em_paths),
        _tem_figure(tem_paths, model.radius(dt)),
        over_time("TEM's mean square, over all systems", "E|Y|²", decay),
    ]
    system = f"system {shown + 1}"
    if blown.any():
        system += ", the first that overflows"
    notes = [
        "The paper draws one system, but EM overflows in only some, so many are run. The paths "
        f"are those of {system}: the "
        f"{_DRAWN // 2} particles that stray furthest, and {_DRAWN // 2} others.",
        "The paper's listing for EM has -2 - Z where the equation has -2 - |Z|. We follow the "
        "equation.",
    ]
    return Evidence(claims, figures, notes=notes)


def blown_up(final: Array) -> Array:
    return ~(np.abs(final).max(axis=(1, 2)) < OVERFLOW)


def _paths(label: str, times: Array, states: Array) -> list[Series]:
    """`states` is (times, particles)."""
    furthest = np.argsort(-np.abs(states[1:]).sum(axis=0))[: _DRAWN // 2]
    chosen = np.union1d(furthest, np.arange(_DRAWN // 2))
    return [
        Series(label=label, x=times.tolist(), y=states[:, particle].tolist(), style="path")
        for particle in chosen
    ]


def _em_figure(run: Simulation) -> Figure:
    states = run.states[:, -1, :, 0]
    # Once the median particle has left the paper's frame, the whole system is corrupted.
    corrupted = ~(np.median(np.abs(states), axis=1) < _EM_FRAME)
    steps = int(corrupted.argmax()) + 1 if corrupted.any() else len(states)
    times, states = run.times[:steps], states[:steps]
    culprit = line("the particle that goes furthest", times, states[:, np.abs(states[-1]).argmax()])
    series = [*_paths("EM", times, states), culprit]
    return Figure(title="EM's paths", xlabel="t", ylabel="Z", yscale="symlog", series=series)


def _tem_figure(run: Simulation, radius: float) -> Figure:
    times = run.times[run.times <= _TEM_UNTIL]
    states = run.states[: len(times), -1, :, 0].clip(-radius, radius)
    ends = times[[0, -1]]
    edges = [guide(f"truncation radius, {radius:.1f}", ends, radius), guide("", ends, -radius)]
    series = _paths("TEM, after truncation", times, states) + edges
    return Figure(title="TEM's paths on the same noise", xlabel="t", ylabel="Y", series=series)


PATHS = Study(
    "paths",
    "EM explodes where TEM decays",
    "Example 6.1, Figures 1 and 3",
    r"From $X_0 = 18$ with $\Delta = 0.05$ and $M = 2000$, single particles of the "
    r"Euler-Maruyama scheme diverge and corrupt their system. TEM on the same noise keeps the "
    r"equation's stability, $\mathbb{E}|X_t|^2 \le \mathbb{E}|X_0|^2 e^{-2t}$.",
    measure,
    equation=QUADRATIC,
    scheme="em and tem",
)
