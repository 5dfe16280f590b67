"""Example 6.2: the law at long times, from two starts and with two steps."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.checks.long_time.same_law import SAME_LAW
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.summaries import states
from mvcheck.experiments.figures import guide, line
from mvcheck.notation import show_step
from mvcheck.paper.examples import CUBIC, Normal, ecdf, ecdf_line, exact_law, ks_distance
from mvcheck.paper.sizes import PUBLISHED
from mvcheck.paper.study import PaperSetup, SizedExperiment, Study
from mvcheck.results.records import Cell, Figure, Table
from mvcheck.stats.densities import density_map
from mvcheck.stats.distances import kolmogorov
from mvcheck.stats.joint import excess_transport, max_sliced
from mvcheck.stats.verdict import Measurement

# The smallest distance that the paper's own test rejects: two samples of 6000, at the 5 % level.
KS_TOLERANCE = 1.358 * math.sqrt(2 / PUBLISHED["long-run"].systems)
_STARTS = {"from N(0, I)": Normal(0, 1), "from (1, 1)": Normal(1, 0)}
_GRID = np.linspace(-1, 1, 61)
_NOTES = [
    "A KS test that does not reject is also what too few points give. So the distance must be "
    f"shown to be under {KS_TOLERANCE:.4f}, the smallest that the paper's test would reject. "
    "The p-values decide nothing: for equal laws, one in twenty is under 0.05.",
    "The paper takes one particle from each system. We take them all, and form every interval "
    "over whole systems.",
    "The paper shows each density both as a map and as a surface. We draw the map.",
]


def _long_run(setup: PaperSetup, name: str) -> tuple[SizedExperiment, Array]:
    size = setup.sizes["long-run"]
    runs = (Run(size.steps[0], "tem", _STARTS[name]),)
    experiment = Experiment(f"paper {name}", size.particles, runs, (size.horizon,), states)
    simulation = SizedExperiment(f"TEM {name}", "long-run", CUBIC, experiment)
    return simulation, setup.sample(simulation)[:, 0, 0]


def _figures(clouds: dict[str, Array], exact: InvariantLaw) -> list[Figure]:
    figures = [
        density_map(f"Density {label}", cloud, [_GRID, _GRID], ["x1", "x2"])
        for label, cloud in clouds.items()
    ]
    gaps = []
    for k, name in enumerate(("x1", "x2")):
        series = [ecdf_line(label, cloud[..., k], _GRID) for label, cloud in clouds.items()]
        if name == "x2":
            series.append(guide("exact invariant law", _GRID, exact.cdf(_GRID)))
        figures.append(Figure(title=f"ECDFs of {name}", xlabel=name, ylabel="ECDF", series=series))
        first, second = (ecdf(cloud[..., k], _GRID) for cloud in clouds.values())
        gaps.append(line(name, _GRID, first - second))
    gaps += [guide("tolerance", [-1, 1], KS_TOLERANCE), guide("", [-1, 1], -KS_TOLERANCE)]
    title = "The first ECDF less the second"
    return [*figures, Figure(title=title, xlabel="x1 or x2", ylabel="difference", series=gaps)]


def _ks_table(title: str, clouds: Array, others: Array) -> Table:
    """For two independent runs."""
    from scipy.stats import ks_2samp

    rows: list[list[Cell]] = []
    for k in (0, 1):
        test = ks_2samp(clouds[:, -1, k], others[:, -1, k], method="asymp")
        name = f"x{k + 1} of the last particle of each system, as in the paper"
        rows.append([name, float(test.statistic), float(test.pvalue)])
    systems = min(len(clouds), len(others))
    distance, p_value = kolmogorov(clouds[:systems], others[:systems])
    rows.append(["both components of all particles, permuting systems", distance.value, p_value])
    return Table(title=title, columns=["sample", "KS distance", "p-value"], rows=rows)


def _same_law(what: str, clouds: Array, others: Array, noise: str) -> list[Measurement]:
    unit = others.std(axis=(0, 1))
    sliced = max_sliced(clouds / unit, others / unit)
    excess, floor = excess_transport(clouds / unit, others / unit)
    detail = (
        "max-sliced W2 of the joint laws, in units of each component's spread. Exact transport on "
        f"subsamples costs {excess.value:.1g} more than its floor of {floor:.2g}"
    )
    marginals = Measurement(
        f"KS distance between the {what}",
        kolmogorov(clouds, others)[0],
        most=KS_TOLERANCE,
        detail=f"the larger of the two components'; {noise}",
    )
    name = f"joint distance between the {what}"
    return [marginals, Measurement(name, sliced.distance, most=SAME_LAW, detail=detail)]


def _two_starts(setup: PaperSetup) -> Evidence:
    simulations, clouds = zip(*(_long_run(setup, name) for name in _STARTS), strict=True)
    first, second = clouds
    exact = exact_law(setup.simulators[CUBIC].model, 1)
    claims = _same_law("starts", first, second, "the starts have independent noise")
    return Evidence(
        [replace(claim, rests_on=simulations) for claim in claims],
        _figures(dict(zip(_STARTS, clouds, strict=True)), exact),
        tables=[_ks_table("KS tests of one start against the other", first, second)],
        notes=[*_NOTES, "The paper gives no M or step here. We take those of its next experiment."],
    )


def _fine_step(setup: PaperSetup) -> Evidence:
    size = setup.sizes["fine-step"]
    assert size.reference is not None
    fine_step, coarse_step = (f"dt = {show_step(dt)}" for dt in (size.reference, size.steps[0]))
    runs = (Run(size.reference, "tem"), Run(size.steps[0], "tem"))
    experiment = Experiment("paper fine step", size.particles, runs, (size.horizon,), states)
    pair = SizedExperiment("the two steps", "fine-step", CUBIC, experiment)
    fine, coarse = setup.sample(pair)[:, 0].swapaxes(0, 1)
    long_run, independent = _long_run(setup, "from N(0, I)")
    exact = exact_law(setup.simulators[CUBIC].model, 1)
    between = _same_law("steps", fine, coarse, "one Brownian path drives both steps")
    to_exact = Measurement(
        "KS distance of x2 to its exact law",
        ks_distance(independent[..., 1:], exact),
        most=KS_TOLERANCE,
        detail=f"with {coarse_step}; the law comes from quadrature, not from a simulation",
        rests_on=[long_run],
    )
    title = f"KS tests of {fine_step} against {coarse_step} on other noise"
    return Evidence(
        [*(replace(claim, rests_on=[pair]) for claim in between), to_exact],
        _figures({f"with {fine_step}": fine, f"with {coarse_step}": coarse}, exact),
        tables=[_ks_table(title, fine, independent)],
        notes=_NOTES,
    )


TWO_STARTS = Study(
    "two-starts",
    "One invariant law from two starts",
    "Example 6.2, Figures 7 and 8",
    r"At $t = 100$, TEM from a standard normal start and TEM from the point $(1, 1)$ have the "
    r"same law: a Kolmogorov-Smirnov test cannot tell them apart.",
    _two_starts,
    equation=CUBIC,
)
FINE_STEP = Study(
    "fine-step",
    "The numerical invariant law is close to the exact one",
    "Example 6.2, Figures 9 and 10",
    r"At $t = 100$, TEM with $\Delta = 2^{-8}$ has the same law as with $\Delta = 2^{-12}$, which "
    r"stands in for the exact solution: a Kolmogorov-Smirnov test cannot tell them apart.",
    _fine_step,
    equation=CUBIC,
)
