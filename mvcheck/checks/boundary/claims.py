"""What walls and seams add to `consistency`."""

from mvcheck.checks.boundary.crossing import STEPS
from mvcheck.checks.boundary.faults import try_the_ends
from mvcheck.checks.check import Evidence
from mvcheck.experiments.setup import Setup
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement


def boundary_evidence(setup: Setup) -> Evidence:
    """It has a diagnosis only if there is a fault."""
    definition = setup.model.definition
    kinds = {"a wall": definition.reflection, "the seam": definition.circles}
    where = " or ".join(kind for kind, is_there in kinds.items() if is_there)
    if not where:
        return Evidence([])
    found = setup.simulator.call(try_the_ends)
    if found.unjudged and not found.fault:
        return Evidence([], unseen=[f"single steps at {where}"])
    claim = Measurement(
        f"faults at {where}",
        Estimate.exact(1 if found.fault else 0),
        most=0,
        detail=f"in {STEPS} tiny steps from beside it",
    )
    return Evidence([claim], diagnosis=list(found.fault))
