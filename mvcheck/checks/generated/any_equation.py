"""One step is right on equations that have what the usual examples lack."""

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.check import Check, Evidence, NotApplicable
from mvcheck.checks.generated.equation import Generated
from mvcheck.checks.generated.search import cover, escaping_component, held_to, smallest_failure
from mvcheck.checks.local_error.claims import sampled_claims, speed_claim
from mvcheck.checks.local_error.measurement import measure_local_error
from mvcheck.checks.setup import Setup
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model
from mvcheck.notation import listed
from mvcheck.results.records import Table
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_DRAWN = 24


def measure(setup: Setup) -> Evidence:
    if not setup.scheme.reads_model:
        raise NotApplicable("The solver has its equation written in: it does not take `model`.")
    parts = [setup.simulator.call(cover, 0)]
    if parts[0].failure is None:
        parts.append(setup.simulator.call(cover, _DRAWN * setup.profile.samples))
    tried, refused = parts[0].tried.copy(), parts[0].refused.copy()
    for part in parts[1:]:
        tried, refused = tried + part.tried, refused + part.refused
    judged, refusal = sum(part.judged for part in parts), parts[0].refusal or parts[-1].refusal
    if not judged:
        raise NotApplicable(f"The scheme takes none of the generated equations. {refusal}")
    evidence = Evidence(
        [
            Measurement(
                "equations with a wrong step",
                Estimate.exact(parts[-1].failure is not None),
                most=0,
                detail=f"of {judged} that the scheme took; the search stops at the first",
            )
        ],
        tables=[
            Table(
                title="Equations of each kind",
                columns=["kind", "judged", "refused"],
                rows=[[kind, tried[kind] - refused[kind], refused[kind]] for kind in sorted(tried)],
            )
        ],
    )
    if failure := parts[-1].failure:
        smallest = setup.simulator.call(smallest_failure, failure)
        evidence.diagnosis = setup.simulator.call(_diagnose, smallest)
        evidence.counterexample = smallest.source
    elif uncovered := [kind for kind in sorted(tried) if tried[kind] == refused[kind]]:
        evidence.notes.append(f"Not covered, since the scheme refuses them: {listed(uncovered)}.")
        evidence.notes.append(f"The first refusal: {refusal}")
    return evidence


def _diagnose(_: Model, scheme: Scheme, seed: int, equation: Generated) -> list[str]:
    model, scheme = held_to(scheme, equation.model())
    intro = "On the generated equation shown with this result:"
    try:
        found = measure_local_error(model, scheme, seed)
        with np.errstate(all="ignore"):
            escaping = escaping_component(model, scheme, seed)
    except SchemeError as error:
        return [f"{intro} {error}"]
    strong = scheme.claims.strong_order
    claims = [speed_claim(found, "drift", strong or scheme.claims.weak_order)]
    claims += [speed_claim(found, "noise", strong)] if strong else sampled_claims(found)
    missed = [claim.meaning for claim in claims if not claim.accepts(claim.estimate.value)]
    if escaping is not None:
        missed.append(f"A particle far out along x{escaping + 1} is thrown farther out.")
    other = "The step is wrong with M = 5." if strong else "The noise has the wrong covariance."
    first, *rest = found.diagnosis or [*filter(None, missed), other][:1]
    return [f"{intro} {first}", *rest]


CHECK = Check(
    id="any-equation",
    title="One step is right on any equation",
    theorem="Consistency",
    statement=r"One step tends to $f\,\Delta + g\,\Delta B$ at the claimed speed for $d$ from 1 to "
    r"5, for every shape of the matrix $g$, and however the law enters $f$ and $g$.",
    measure=measure,
    simulates=False,
)
