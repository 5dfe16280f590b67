"""Runs from different starts end in the same law."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.figures import line
from mvcheck.checks.hypotheses import contractive, long_time_notes, settles_in_time
from mvcheck.checks.long_time import invariant_law as long_run
from mvcheck.checks.setup import Setup
from mvcheck.notation import show_step
from mvcheck.results import Figure
from mvcheck.stats.distances import LEVELS, kolmogorov, quantile_curves, wasserstein, with_diagonals
from mvcheck.stats.verdict import Measurement

_KS_TOLERANCE = 0.05  # about the KS distance of normal laws a tenth of their spread apart
_POINT_LIKE = 0.05  # lengths: a law narrower than this counts as a point


def measure(setup: Setup) -> Evidence:
    runs = long_run.from_both_sides(setup)
    curves = [quantile_curves(run.late) for run in runs]
    origins = [run.start.describe(setup.scales) for run in runs]
    distance = wasserstein(*curves)
    meaning = (
        f"The runs from {origins[0]} and from {origins[1]} end in different laws, "
        f"{distance.value:.2g} apart in W2."
    )
    most = long_run.closeness(setup, curves[0])
    claims = [Measurement("W2 distance", distance, most=most, meaning=meaning, asymptotic=True)]
    notes = long_time_notes(setup)

    # KS is blind to scale: on a law narrower than what is left of the start, it sees only that.
    wide = (
        with_diagonals(runs[0].clouds[:, -1]).std(axis=1).mean(axis=0) > _POINT_LIKE * setup.length
    )
    if wide.any():
        ks, p_value = kolmogorov(*(with_diagonals(run.late)[..., wide] for run in runs))
        detail = f"the largest over the components; p = {p_value:.2g} by permuting whole systems"
        claims.append(
            Measurement(
                "KS distance", ks, None, setup.tolerance(_KS_TOLERANCE), detail, meaning, True
            )
        )
    else:
        notes.append("The invariant law is a point, or nearly so, on which KS says nothing.")
    return Evidence(
        claims,
        [_figure(setup, origins, curves, k) for k in range(min(setup.model.dimension, 2))],
        {
            "dt": show_step(setup.step(6)),
            "M": long_run.PARTICLES,
            "systems from each start": len(curves[0]),
            "T": setup.relaxation * long_run.LATE[-1],
        },
        notes,
    )


def _figure(setup: Setup, origins: list[str], curves: list[Array], k: int) -> Figure:
    name = setup.model.definition.state[k]
    series = [
        line(f"from {origin}", np.mean(curve[..., k], axis=0) + setup.scales.centre[k], LEVELS)
        for origin, curve in zip(origins, curves, strict=True)
    ]
    return Figure(title=f"Long-run law of {name}", xlabel=name, ylabel="ECDF", series=series)


CHECK = Check(
    id="invariant-uniqueness",
    title="There is one numerical invariant law",
    theorem="Theorem 5.11",
    statement=r"For small steps the scheme has one invariant law $\mu^{\Delta,M,*}$, which it "
    "approaches from every start.",
    measure=measure,
    needs=(contractive, settles_in_time),
    hypotheses=(contractive,),
)
