"""The numerical invariant law tends to the exact one as dt shrinks and M grows."""

import numpy as np

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import contractive, uniform_rate_notes
from mvcheck.checks.long_time.bias import bias_claims, bias_orders
from mvcheck.checks.long_time.invariant_law import (
    effective_size,
    from_both_sides,
    late_times,
    refine_towards_truth,
    refinement_order,
)
from mvcheck.checks.long_time.mixing import long_step, mixing, mixing_notes, reaches_a_law
from mvcheck.checks.long_time.sameness import TwoLaws
from mvcheck.experiments.figures import banded, guide, log_log
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step, show_steps

# From the first level to the last, the theorem's bound falls to 0.5 in dt and to 0.59 in M.
_FALL = 0.7
_MOST = 3.0  # times the tolerance: no fall excuses a larger error


def measure(setup: Setup) -> Evidence:
    """At the smallest dt and largest M, the scheme's invariant law must be near the equation's."""
    if mixing(setup).laws == "several":
        return _from_each_start(setup)
    setup.run(refinement_order(setup), *bias_orders(setup))  # side by side
    runs, clouds, truth = refine_towards_truth(setup)
    labels = "the scheme", "the equation"
    levels = [TwoLaws.of(setup, labels, own, truth.clouds, truth.exact_axes) for own in clouds]
    distances = [level.sliced.distance for level in levels]
    laws = levels[-1]
    steps = [run.dt for run in runs]
    counts = ", ".join(str(run.particles) for run in runs)
    meaning = (
        f"The scheme's invariant law is not the equation's, even with dt = {show_step(steps[-1])} "
        f"and M = {runs[-1].particles}."
    )
    most = _accepted_distance(distances[0].value, laws.closeness)
    series = [
        banded(f"M = {counts}", steps, distances),
        guide("counts as equal", steps, laws.closeness),
    ]
    title = "Error of the invariant law, as dt shrinks and M grows"
    bias, bias_figures = bias_claims(setup)
    return Evidence(
        [
            laws.claim("W2 distance from the invariant law", meaning, most),
            *laws.transport_claims(),
            *bias,
        ],
        [
            *laws.figures(in_full=distances[-1].value > most),
            log_log(title, "dt", "max-sliced W2", series),
            *bias_figures,
        ],
        {
            "dt": show_steps(steps),
            "M": counts,
            "effective sample size": effective_size(setup, clouds[-1]),
            "T": late_times(setup)[-1],
        },
        [truth.source, *uniform_rate_notes(setup), *mixing_notes(setup)],
    )


def _accepted_distance(at_first_level: float, closeness: float) -> float:
    """The last level must count as equal, or have fallen as the theorem says and not be far off.

    Near the sampling floor no slope can be read, and none is needed.
    """
    return float(np.clip(_FALL * at_first_level, closeness, _MOST * closeness))


def _from_each_start(setup: Setup) -> Evidence:
    """Of several invariant laws, the scheme must reach the one that the reference does."""
    claims, figures = [], []
    for run in from_both_sides(setup):
        assert run.reference is not None  # a contractive model has one law
        origin = run.start.describe(setup.scales)
        laws = TwoLaws.of(setup, ("the scheme", "the reference"), run.late, run.reference.late)
        meaning = f"The scheme ends in another law than the reference does, from {origin}."
        claims.append(laws.claim(f"W2 distance from the reference's law, from {origin}", meaning))
        drawn = laws.figures(in_full=laws.seem_to_differ)
        figures += [figure.updated(title=f"From {origin}. {figure.title}") for figure in drawn]
    note = "The model has several invariant laws. Each start must lead to the reference's."
    return Evidence(
        claims,
        figures,
        {"dt": show_step(long_step(setup, 6)), "T": f"{late_times(setup)[-1]:g}"},
        [note, *mixing_notes(setup)],
    )


CHECK = Check(
    id="invariant-error",
    title="The numerical invariant law tends to the exact one",
    theorem="Theorem 5.16",
    statement=r"$\mathbb{W}_q^q(\mu^{\Delta,M,*}, \mu^*) \leq C\,\Upsilon_M + C\Delta^{q/2}$ for "
    r"the law of one particle, where $\Upsilon_M$ is the rate of empirical measures.",
    measure=measure,
    needs=(reaches_a_law,),
    hypotheses=(contractive,),
)
