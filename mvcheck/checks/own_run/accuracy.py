"""Whether the user's own step is small enough, by the rule for a saved run."""

from collections.abc import Callable
from dataclasses import replace

from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.checks.own_run.as_saved import as_saved_run
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.saved_run import accuracy
from mvcheck.checks.saved_run.reference import Trial, outlined_particles
from mvcheck.experiments.setup import Setup
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import any_fails

# The reference of the path is 4 times finer. An error of order 1/4 or more, against the solution,
# is at most so many times that against this reference.
_BEYOND_THE_REFERENCE = 4.0
_FEWEST_PARTICLES = 64  # in a system. The bias hardly depends on M, and a loop pays for each system


def with_accuracy(setup: Setup, found: Evidence, measure: Callable[[], Evidence]) -> Evidence:
    """It is not asked of a step that mvcheck chose, nor of a run that is wrong at any step."""
    if not setup.given_run.has_step or any_fails(found.claims):
        return found
    more = measure()
    claims = [*found.claims, *more.claims]
    return replace(found, claims=claims, step_that_would_do=more.step_that_would_do)


def accuracy_by_path(setup: Setup, shape: Shape, error_on_the_path: float) -> Evidence:
    """The method's bias is measured on many systems, unless the run's one path has bounded it."""
    allowed, bound = setup.given_run.max_error, _BEYOND_THE_REFERENCE * error_on_the_path
    if bound <= allowed:
        estimate = Estimate(error_on_the_path, lambda _: (0.0, bound))
        return Evidence([accuracy.error_claim(estimate, allowed)])
    particles = outlined_particles(setup.model, max(shape.particles, _FEWEST_PARTICLES))
    trial = Trial(setup.simulator, shape.dt, (shape.horizon,), particles, claims_method=True)
    return accuracy.of_a_method(trial, allowed)


def accuracy_in_law(setup: Setup, shape: Shape, last: Array) -> Evidence:
    run = as_saved_run(setup, shape, last)
    return accuracy.measure(replace(run, max_error=setup.given_run.max_error))
