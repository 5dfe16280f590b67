"""Runs from different starts end in the same law."""

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import contractive, long_time_notes
from mvcheck.checks.long_time.conditions import approaches, forgets_its_start, mixing_notes
from mvcheck.checks.long_time.same_law import distance_claim, law_tolerance
from mvcheck.experiments.long_time.invariant_law import effective_size, late_times
from mvcheck.experiments.long_time.mixing import long_step
from mvcheck.experiments.long_time.two_laws import TwoLaws
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step
from mvcheck.stats.distances import kolmogorov
from mvcheck.stats.verdict import Measurement

_KS_TOLERANCE = 0.05  # about the KS distance of normal laws a tenth of their spread apart
_WIDE = 0.5  # units of `TwoLaws`: the least spread along a direction at which KS is used


def measure(setup: Setup) -> Evidence:
    """The runs from both starts must end in one law, by W2 and, unless it is a point, by KS."""
    first, second = approaches(setup)
    one, other = (run.start.describe(setup.scales) for run in (first, second))
    labels = f"the run from {one}", f"the run from {other}"
    laws = TwoLaws.of(setup, labels, first.late, second.late)
    meaning = f"The start is not forgotten: runs from {one} and from {other} end in different laws."
    claims = [distance_claim(laws, "W2 distance", meaning, law_tolerance(setup))]
    notes = [*long_time_notes(setup), *mixing_notes(setup)]
    # KS is blind to scale: on a law narrower than what is left of the start, it sees only that.
    projected = [clouds @ laws.sliced.directions.T for clouds in laws.clouds]
    wide = projected[1].std(axis=1).mean(axis=0) > _WIDE
    if wide.any():
        distance, p_value = kolmogorov(*(clouds[..., wide] for clouds in projected))
        claims.append(
            Measurement(
                "KS distance",
                distance,
                most=setup.tolerance(_KS_TOLERANCE),
                detail=f"the largest along the same directions; p = {p_value:.2g} by permuting "
                "whole systems",
                meaning=f"{meaning} Their distribution functions differ by up to "
                f"{distance.value:.2g}.",
                asymptotic=True,
            )
        )
    else:
        notes.append(
            "The invariant law is a point, or nearly so. The Kolmogorov-Smirnov distance says "
            "nothing about such a law, and is left out."
        )
    return Evidence(
        claims,
        laws.figures(law_tolerance(setup)),
        {
            "dt": show_step(long_step(setup, 6)),
            "systems from each start": len(first.late),
            "effective sample size": effective_size(setup, first.late),
            "T": late_times(setup)[-1],
        },
        notes,
    )


CHECK = Check(
    id="invariant-uniqueness",
    title="There is one numerical invariant law",
    theorem="Theorem 5.11",
    statement=r"For small steps the scheme has one invariant law $\mu^{\Delta,M,*}$, which it "
    "approaches from every start.",
    measure=measure,
    needs=(forgets_its_start,),
    hypotheses=(contractive,),
)
