"""A model file is offered only after the whole check has been run on it.

A wrong equation hides other faults, such as one that needs many particles or many steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mvcheck.checks.check import Evidence, Undecidable
from mvcheck.checks.naming.proof import loaded
from mvcheck.checks.setup import Setup
from mvcheck.deadline import OutOfTime
from mvcheck.engine.simulator import Simulator
from mvcheck.errors import InputError, SchemeError, UnsupportedModel
from mvcheck.stats.verdict import Measurement, fails
from mvcheck.workers.workers import TimedOut, WorkerLost

Measure = Callable[[Setup], Evidence]

_LEVEL = 1e-4  # at which a claim must fail to count here. It decides no verdict
# None of these may take away the failure that is already shown.
_MISHAPS = (
    *(SchemeError, UnsupportedModel, InputError, Undecidable),
    *(TimedOut, WorkerLost, MemoryError, OutOfTime),
)


def any_fails(claims: Sequence[Measurement]) -> bool:
    return any(fails(claim, _LEVEL) for claim in claims)


def with_retrial(measure: Measure, setup: Setup) -> Evidence:
    evidence = measure(setup)
    solved = evidence.solves
    if solved is None or not solved.source or _passes_on(solved.source, measure, setup):
        return evidence
    return replace(evidence, solves=solved.updated(source=""))


def _passes_on(source: str, measure: Measure, setup: Setup) -> bool:
    model = loaded(source, like=setup.model)
    assert model is not None  # it was read for the proof
    try:
        simulator = Simulator(model, setup.scheme, setup.simulator.seed, setup.simulator.workers)
        return not any_fails(measure(replace(setup, simulator=simulator)).claims)
    except _MISHAPS:
        return False
