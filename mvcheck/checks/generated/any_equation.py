"""One step is right on equations that have what the usual examples lack."""

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.generated.equation import Generated
from mvcheck.checks.generated.search import (
    Coverage,
    cover_core,
    cover_drawn,
    escaping_component,
    held_to,
    smallest_failure,
)
from mvcheck.checks.local_error.claims import sampled_claims, speed_claim
from mvcheck.checks.local_error.measurement import measure_local_error
from mvcheck.errors import SchemeError
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.setup import Setup
from mvcheck.misses import explaining
from mvcheck.models.model import Model
from mvcheck.notation import listed
from mvcheck.results.records import Table
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_DRAWN = 24  # equations, in the quick profile
_WRONG = "One step is wrong on some equation."
_WHERE = "The fault was found on the generated equation that is shown with this result."


def measure(setup: Setup) -> Evidence:
    """One step must be right on each equation that the scheme takes: fixed ones, then drawn ones.

    The first on which it is wrong ends the search, and is shrunk to a small counterexample.
    """
    if not setup.scheme.reads_model:
        raise NotApplicable("The solver has its equation written in: it does not take `model`.")
    coverage = setup.simulator.call(cover_core)
    if coverage.failure is None:
        drawn = setup.simulator.call(cover_drawn, _DRAWN * setup.profile.samples)
        coverage = coverage.followed_by(drawn)
    if not coverage.judged:
        raise NotApplicable(f"The scheme takes none of the generated equations. {coverage.refusal}")

    tables = [_kinds_table(coverage)]
    if coverage.failure is None:
        return Evidence([_claim(coverage, wrong=0)], tables=tables, notes=_uncovered(coverage))
    smallest, (cause, *details) = coverage.failure, [_WRONG]
    with explaining():
        smallest = setup.simulator.call(smallest_failure, coverage.failure)
        cause, *details = setup.simulator.call(_diagnose, smallest)
    return Evidence(
        [_claim(coverage, wrong=1, meaning=cause)],
        tables=tables,
        diagnosis=[cause, _WHERE, *details],
        counterexample=smallest.source,
    )


def _claim(coverage: Coverage, wrong: int, meaning: str = "") -> Measurement:
    return Measurement(
        "equations with a wrong step",
        Estimate.exact(wrong),
        most=0,
        detail=f"of {coverage.judged} that the scheme took; the search stops at the first",
        meaning=meaning,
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


def _diagnose(_: Model, scheme: Scheme, seed: int, equation: Generated) -> list[str]:
    """What is wrong on an equation that failed. The cause comes first."""
    model, scheme = held_to(scheme, equation.model())
    try:
        found = measure_local_error(model, scheme, seed)
        with np.errstate(all="ignore"):
            escaping = escaping_component(model, scheme, seed)
    except SchemeError as error:
        return [str(error)]
    if found.diagnosis:
        return found.diagnosis

    strong_order = scheme.claims.strong_order
    claims = [speed_claim(found, "drift", strong_order or scheme.claims.weak_order)]
    if strong_order:
        claims.append(speed_claim(found, "noise", strong_order))
    else:
        claims += sampled_claims(found)
    for claim in claims:
        if claim.meaning and not claim.accepts(claim.estimate.value):
            return [claim.meaning]
    if escaping is not None:
        return [f"A particle far out along x{escaping + 1} is thrown farther out."]

    # What remains is what only the search looks at: few particles, and a weak scheme's covariance.
    if strong_order:
        return ["One step is wrong in a system of only a few particles."]
    return ["The noise has the wrong covariance, or one step is wrong with only a few particles."]


CHECK = Check(
    id="any-equation",
    title="One step is right on any equation",
    theorem="Consistency",
    statement=r"One step tends to $f\,\Delta + g\,\Delta B$ at the claimed speed for $d$ from 1 to "
    r"5, for every shape of the matrix $g$, and however the law enters $f$ and $g$.",
    measure=measure,
    simulates=False,
)
