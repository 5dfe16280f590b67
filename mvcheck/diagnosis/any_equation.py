"""The smallest generated equation on which one step is wrong, and what is wrong there."""

from dataclasses import replace

from mvcheck.adapters.scheme import Scheme
from mvcheck.diagnosis.explanation import Explanation, Failure, if_possible
from mvcheck.diagnosis.one_step.step import sentences_on
from mvcheck.errors import SchemeError
from mvcheck.experiments.generated.equation import Generated
from mvcheck.experiments.generated.search import escaping_component, held_to, smallest_failure
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model


def explain(failure: Failure[Setup]) -> Explanation:
    simulator, equation, found = failure.setup.simulator, failure.findings, Explanation()
    with if_possible():
        equation = simulator.call(smallest_failure, equation)
        found = simulator.call(_diagnose, equation)
    return replace(found, counterexample=equation.source)


def _diagnose(_: Model, scheme: Scheme, seed: int, equation: Generated) -> Explanation:
    model, scheme = held_to(scheme, equation.model())
    try:
        if sentences := sentences_on(model, scheme, seed):
            return Explanation(sentences)
    except SchemeError as error:
        return Explanation([str(error)])
    if (escaping := escaping_component(model, scheme, seed)) is not None:
        return Explanation(
            [f"A particle far out along x{escaping + 1} is thrown farther out."],
            counterexample_checks=["consistency", "truncation-map"],
        )
    # What remains is what only the search looks at: few particles, and a weak scheme's covariance.
    if scheme.claims.strong_order:
        return Explanation(["One step is wrong in a system of only a few particles."])
    return Explanation(
        ["The noise has the wrong covariance, or one step is wrong with only a few particles."]
    )
