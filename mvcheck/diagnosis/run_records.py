"""Whether the first state that was lost was lost at a reflecting wall."""

from mvcheck.checks.saved_run.records import Lost
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.experiments.saved_run.walls import is_within_a_step


def explain(failure: Failure[RunSetup]) -> Explanation:
    setup, reflection = failure.setup, failure.setup.model.definition.reflection
    lost: Lost | None = failure.findings
    if lost is None or lost.record == 0 or reflection is None:
        return Explanation()
    for end in reflection.walls.ends:
        if is_within_a_step(setup, end, lost.record - 1, lost.particle):
            sentence = (
                f"{failure.claims[0].meaning} That is within a step of the wall at "
                f"{setup.names[end.component]} = {end.place:.6g}, which should reflect particles "
                "and not absorb them."
            )
            return Explanation([sentence], stands_alone=True)
    return Explanation()
