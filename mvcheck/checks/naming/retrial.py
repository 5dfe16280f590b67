"""A model file is offered only after the whole check has been run on it.

A wrong equation hides other faults, such as one that needs many particles or many steps.
"""

from collections.abc import Callable
from dataclasses import replace

from mvcheck.checks.check import Evidence
from mvcheck.checks.naming.proof import loaded
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.setup import Setup
from mvcheck.misses import explaining
from mvcheck.stats.verdict import any_fails

Measure = Callable[[Setup], Evidence]

SUSPECTED = 1e-4  # the level at which a claim must fail to be looked into. It decides no verdict


def with_retrial(measure: Measure, setup: Setup) -> Evidence:
    evidence = measure(setup)
    solved = evidence.solves
    if solved is None or not solved.source:
        return evidence
    with explaining():
        if _passes_on(solved.source, measure, setup):
            return evidence
    return replace(evidence, solves=solved.updated(source=""))


def _passes_on(source: str, measure: Measure, setup: Setup) -> bool:
    model = loaded(source, like=setup.model)
    assert model is not None  # it was read for the proof
    simulator = Simulator(model, setup.scheme, setup.simulator.seed, setup.simulator.workers)
    return not any_fails(measure(replace(setup, simulator=simulator)).claims, SUSPECTED)
