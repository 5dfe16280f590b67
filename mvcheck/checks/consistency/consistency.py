"""The code solves the stated equation. That is several questions, which are asked in turn."""

from collections.abc import Callable
from typing import NamedTuple

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.consistency import (
    boundary,
    crowd,
    hidden_state,
    higher_order,
    in_law,
    inputs,
    local_error,
    loop,
    parameters,
)
from mvcheck.deadline import having_seen, in_doubt
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.setup import Setup
from mvcheck.stats.verdict import any_fails
from mvcheck.workers.workers import TimedOut, WorkerLost

Question = Callable[[Setup], Evidence]

# Each takes those before it for granted: a fault at a wall, say, would mislead every probe near it.
_OF_THE_EQUATION: tuple[Question, ...] = (
    boundary.measure,
    hidden_state.leaks,
    local_error.measure,
    in_law.mean_of_noise,
    in_law.covariance,
    in_law.variance,
    in_law.mean_of_drift,
    loop.stale_quantities,
)
_OF_OTHER_INPUTS: tuple[Question, ...] = (
    higher_order.stage_times,
    hidden_state.aged_noise,
    inputs.measure,
    crowd.measure,
    loop.measure,
    parameters.measure,
    hidden_state.sweep,
)
SUSPECTED = 1e-4  # a claim that fails at this level is a miss, which no budget may drop
_RIGHT_SO_FAR = "One step has the equation's drift and noise, but not all other inputs were tried."


class Answer(NamedTuple):
    question: Question
    evidence: Evidence


def measure(setup: Setup) -> Evidence:
    """The first question that fails is the last to be asked."""
    answers: list[Answer] = []
    for question in (*_OF_THE_EQUATION, *_OF_OTHER_INPUTS):
        is_suspected = any(any_fails(answer.evidence.claims, SUSPECTED) for answer in answers)
        seen = _RIGHT_SO_FAR if question in _OF_OTHER_INPUTS else ""
        with in_doubt(is_suspected), having_seen(seen):
            answers.append(Answer(question, question(setup)))
        if any_fails(answers[-1].evidence.claims):
            break
    return Evidence.joined([answer.evidence for answer in answers], findings=answers)


def solves_another_equation(setup: Setup) -> bool:
    """Then no finer step can save the scheme, and no fault of the model's can excuse it."""

    def shows_another(question: Question) -> bool:
        if question is local_error.measure:  # which also fails for an order that is too high
            return local_error.local_error(setup).wrong_equation
        return any_fails(question(setup).claims)

    try:
        return any(map(shows_another, _OF_THE_EQUATION))
    except SchemeError:
        return True
    except (TimedOut, WorkerLost, MemoryError, UnsupportedModel):
        return False


CHECK = Check(
    id="consistency",
    title="One step solves the stated equation",
    theorem="Consistency",
    statement=r"As $\Delta \to 0$, the mean of one step over $\Delta$ tends to $f(x, \mu)$, and "
    r"the rest of it to $g(x, \mu)\,\Delta B$, at the speed that the claimed order needs.",
    measure=measure,
    over_horizon=True,
    simulates=False,
)
