"""One step is right on equations that have what the usual examples lack."""

from mvcheck.checks.check import Check, Evidence, no_faults
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.generated.search import Coverage, cover
from mvcheck.experiments.setup import Setup
from mvcheck.notation import listed
from mvcheck.results.records import Table

_DRAWN = 24  # equations, in the quick profile


def measure(setup: Setup) -> Evidence:
    """One step must be right on each equation that the scheme takes: fixed ones, then drawn ones.

    The first on which it is wrong ends the search.
    """
    if not setup.scheme.reads_model:
        raise NotApplicable("The solver has its equation written in: it does not take `model`.")
    coverage = setup.simulator.call(cover, _DRAWN * setup.profile.samples)
    if not coverage.judged:
        raise NotApplicable(f"The scheme takes none of the generated equations. {coverage.refusal}")

    claim = no_faults(
        "equations with a wrong step",
        coverage.failure is not None,
        meaning="One step is wrong on a generated equation.",
        detail=f"of {coverage.judged} that the scheme took; the search stops at the first",
    )
    notes = [] if coverage.failure else _uncovered(coverage)
    return Evidence(
        [claim], tables=[_kinds_table(coverage)], notes=notes, findings=coverage.failure
    )


def _kinds_table(coverage: Coverage) -> Table:
    tried, refused = coverage.tried, coverage.refused
    return Table(
        title="Equations of each kind",
        columns=["kind", "judged", "refused"],
        rows=[[kind, tried[kind] - refused[kind], refused[kind]] for kind in sorted(tried)],
    )


def _uncovered(coverage: Coverage) -> list[str]:
    """Notes on the kinds of which the scheme took no equation at all."""
    tried, refused = coverage.tried, coverage.refused
    kinds = [kind for kind in sorted(tried) if tried[kind] == refused[kind]]
    if not kinds:
        return []
    return [
        f"Not covered, since the scheme refuses them: {listed(kinds)}.",
        f"The first refusal: {coverage.refusal}",
    ]


CHECK = Check(
    id="any-equation",
    title="One step is right on any equation",
    theorem="Consistency",
    statement=r"One step tends to $f\,\Delta + g\,\Delta B$ at the claimed speed for $d$ from 1 to "
    r"5, for every shape of the matrix $g$, and however the law enters $f$ and $g$.",
    measure=measure,
    simulates=False,
)
