"""The cause of a failure of `consistency`: that of the first question that failed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mvcheck.adapters.own_root import Covariance
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency import boundary, crowd, in_law, local_error, loop, parameters
from mvcheck.checks.consistency.consistency import SUSPECTED, Question, measure
from mvcheck.checks.consistency.in_law import NOT_COMMON, reuse_hint
from mvcheck.diagnosis import boundary as at_a_boundary
from mvcheck.diagnosis import crowd as in_a_crowd
from mvcheck.diagnosis import loop as in_a_loop
from mvcheck.diagnosis import parameters as of_parameters
from mvcheck.diagnosis.explanation import Explanation, Failure, if_possible
from mvcheck.diagnosis.naming.own_draws import name_by_own_draws
from mvcheck.diagnosis.naming.proof import loaded
from mvcheck.diagnosis.one_step.causes import times_what_it_should_be
from mvcheck.diagnosis.one_step.step import diagnose_step
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.verdict import any_fails

Explainer = Callable[[Failure[Setup]], Explanation]
_EXPLAINED = 0.01  # of the error, which a named cause may leave


def explain(failure: Failure[Setup]) -> Explanation:
    first = failure.claims[0]
    question, evidence = next(
        answer for answer in failure.findings if any(c is first for c in answer.evidence.claims)
    )
    if question not in _EXPLAINERS:
        return Explanation()
    return _EXPLAINERS[question](replace(failure, findings=evidence.findings))


def explain_by_one_step(failure: Failure[Setup]) -> Explanation:
    found = local_error.local_error(failure.setup)
    if not found.readings and not found.wrong_equation:
        return Explanation()
    return Explanation(_by_path(failure).sentences)


def _of_wrong_step(failure: Failure[Setup], otherwise: Explainer) -> Explanation:
    """Slips of the parameters come first, and then the equation that the code solves."""
    setup, found = failure.setup, None
    # A slip can hide which draw is which, so that only the code's law has shown that there is one.
    if setup.scheme.runs_own_loop and not setup.scheme.is_seeded:
        with if_possible():
            found = setup.simulator.call(name_by_own_draws)
    found = found or otherwise(failure)
    sentences = list(found.sentences) or [failure.claims[0].meaning]
    with if_possible():
        if setup.model.parameters and setup.scheme.parameters:
            sentences[:0] = setup.simulator.call(of_parameters.slips_at_own_values)
    is_wrong = local_error.local_error(setup).wrong_equation or found.solves is not None
    if is_wrong or otherwise is _in_law:  # and not merely slower than it claims
        sentences += of_parameters.not_passed(setup.model, setup.scheme)
    return _with_retrial(replace(found, sentences=sentences, stands_alone=is_wrong), setup)


def _with_retrial(found: Explanation, setup: Setup) -> Explanation:
    """A model file is offered only if the whole check does not fail on it.

    A wrong equation hides other faults, such as one that needs many particles or many steps.
    """
    if found.solves is None:
        return found
    with if_possible():
        model = loaded(found.solves.source, like=setup.model)
        assert model is not None  # it was read for the proof
        simulator = Simulator(model, setup.scheme, setup.simulator.seed, setup.simulator.workers)
        if not any_fails(measure(replace(setup, simulator=simulator)).claims, SUSPECTED):
            return found
    return replace(found, solves=found.solves.updated(source=""))


def _by_path(failure: Failure[Setup]) -> Explanation:
    return failure.setup.simulator.call(diagnose_step, local_error.local_error(failure.setup))


def _in_law(failure: Failure[Setup]) -> Explanation:
    setup = failure.setup
    if sentence := setup.simulator.call(in_a_loop.miscount):
        return Explanation([sentence])
    if failure.findings:
        return Explanation([_of_covariance(failure.findings, setup.model, setup.scheme)])
    return Explanation()


_EXPLAINERS: dict[Question, Explainer] = {
    boundary.measure: at_a_boundary.explain,
    local_error.measure: partial(_of_wrong_step, otherwise=_by_path),
    in_law.covariance: partial(_of_wrong_step, otherwise=_in_law),
    in_law.variance: partial(_of_wrong_step, otherwise=_in_law),
    in_law.mean_of_drift: partial(_of_wrong_step, otherwise=_in_law),
    crowd.measure: in_a_crowd.explain,
    loop.measure: in_a_loop.explain,
    parameters.measure: of_parameters.explain,
}


def _of_covariance(found: Covariance, model: Model, scheme: Scheme) -> str:
    own, stated, particles = found.own, found.stated, found.particles
    error = np.linalg.norm(own - stated)
    factor = float(np.vdot(own, stated) / np.vdot(stated, stated))
    if np.linalg.norm(own - factor * stated) < _EXPLAINED * error:
        sentence = times_what_it_should_be("The covariance of the noise", factor - 1)
        if abs(factor - particles / (particles - 1)) < _EXPLAINED * abs(factor - 1):
            sentence += f" With M = {particles}, that is M/(M - 1), as np.cov and cov give."
        return sentence + reuse_hint(scheme, factor)
    d, names = model.dimension, model.definition.state
    gaps, owners = np.abs(own - stated), np.arange(len(own)) // d
    across = np.where(owners[:, None] != owners, gaps, 0.0)
    worst = across if across.max() > gaps.max() / 2 else gaps
    first, second = np.unravel_index(worst.argmax(), own.shape)
    if first // d != second // d:
        if abs(own[first, second]) < abs(stated[first, second]):
            return NOT_COMMON
        return "Particles share their noise: each must have draws of its own."
    i, j = first % d, second % d
    what = f"variance of {names[i]}" if i == j else f"covariance of {names[i]} and {names[j]}"
    unit = model.analysis.scales.length[i] * model.analysis.scales.length[j]
    return (
        f"The noise does not have the equation's covariance. In one cloud, a step gives the {what} "
        f"as {own[first, second] * unit:.4g} dt, where the equation has "
        f"{stated[first, second] * unit:.4g} dt."
    )
