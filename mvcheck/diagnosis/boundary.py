"""What to do about a fault at a wall, and whether one at a seam is that of the nearest image."""

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency.boundary_symptoms import Fault, Symptom, is_wall
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.equations.nearest_image import other_reading
from mvcheck.experiments.boundary import across_seams
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model

_LEFT_OVER = 0.01  # of the error, which the other reading of the kernel may leave unexplained
_REMEDY = (
    "After each step, mirror what has crossed a wall, or put it on the wall and leave it free."
)


def explain(failure: Failure[Setup]) -> Explanation:
    setup = failure.setup
    fault: Fault = failure.findings
    if fault.symptom is Symptom.INTERACTION:
        return Explanation(setup.simulator.call(_other_reading, fault.size))
    sentences = [fault.meaning(setup.model), *filter(None, [fault.error])]
    if is_wall(setup.model, fault.end):
        helper = " `model.reflect(x)` mirrors." if setup.scheme.reads_model else ""
        sentences.append(_REMEDY + helper)
    return Explanation(sentences)


def _other_reading(model: Model, scheme: Scheme, seed: int, size: float) -> list[str]:
    """It is named if it accounts for the whole error of the drift."""
    circles, other = model.definition.circles, other_reading(model.definition)
    if circles is None or other is None:
        return []
    across = across_seams(Probe(model, scheme, seed, 1.0), circles.ends, size)
    reading = across.read(across.fine_step())
    drift = other.coefficients.drift(across.x, across.x, across.model.time)
    left = across.rms(reading.drift - drift) - DEVIATIONS * reading.drift_spread
    return (
        [other.sentence("code")] if left < _LEFT_OVER * across.rms(reading.drift - across.f) else []
    )
