"""Why a run's increments do not have the equation's mean. Their variance is explained alike."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.checks.saved_run.coefficients import Scopes, coefficients
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.diagnosis.run_corrections import proved_cause
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.experiments.saved_run.tallies import sides_of_the_median
from mvcheck.stats.verdict import Measurement

_MOST_TOLD = 3  # measurements
_RECORDS, _FEWEST_PAIRS = 16, 100  # in which successive records are compared
_UNRELATED = 0.5  # a correlation of successive records, below which a step is no small change
_NO_CAUSE = "No change of one term was found that accounts for the whole misfit."


def explain(failure: Failure[RunSetup]) -> Explanation:
    cause = fault_of_the_records(failure.setup) or proved_cause(failure.setup)
    return Explanation([cause] if cause is not None else _measurements(failure), stands_alone=True)


def fault_of_the_records(setup: RunSetup) -> str | None:
    """With one of these, the increments are no steps of any equation."""
    return _frozen(setup) or _unrelated(setup)


def _frozen(setup: RunSetup) -> str | None:
    states, first = setup.run.states, setup.records - 1
    last = states.record(first)
    while first > 0 and (states.record(first - 1) == last).all():
        first -= 1
    if first >= max(setup.records - 2, 1):  # no copy, or only the last record saved twice
        return None
    if not setup.model.at(setup.times[-1]).diffusion(last).any():  # it may have come to rest
        return None
    return (
        f"The states do not change after step {setup.run.steps[first]}: every later record is a "
        "copy of that one. Check that the loop updates the array, and saves copies of it."
    )


def _unrelated(setup: RunSetup) -> str | None:
    """Successive clouds are alike, and yet a particle's place in one says nothing of the next."""
    clouds = setup.run.states.read(max(setup.records - _RECORDS, 0), setup.records).swapaxes(0, 1)
    sides = np.array([sides_of_the_median(cloud) for cloud in clouds])
    products = sides[1:] * sides[:-1]
    pairs = np.abs(products).sum(axis=(0, 1))
    if pairs.min() < _FEWEST_PAIRS or clouds[-1].std() > 2 * clouds[-2].std():
        return None
    correlation = np.abs(np.sin(math.pi / 2 * products.sum(axis=(0, 1)) / pairs)).max()
    if correlation > _UNRELATED:
        return None
    return (
        f"Successive records have a correlation of only {correlation:.2f}, so their differences "
        "are not small steps. Check that each particle keeps its place in the array, and check "
        "--dt and --every."
    )


def _measurements(failure: Failure[RunSetup]) -> list[str]:
    """A step or a particle comes first only if the misfit is confined to part of the run."""
    scopes: Scopes = failure.findings
    local, of_the_run = _failed(failure, scopes.local), _failed(failure, scopes.whole_run)
    widespread = of_the_run + _failed(failure, scopes.windows)
    if local and (not widespread or _some_window_fits(failure.setup)):
        return [*local, *widespread][:_MOST_TOLD]
    first, *others = [*widespread, *local][:_MOST_TOLD]
    return [f"{first} {_NO_CAUSE}", *others]


def _failed(failure: Failure[RunSetup], claims: list[Measurement]) -> list[str]:
    return [claim.meaning for claim in claims if claim in failure.claims]


def _some_window_fits(setup: RunSetup) -> bool:
    found = coefficients(setup, "drift", "whole", "shape")
    found += coefficients(setup, "noise", "whole", "shape")
    windows = range(1, len(setup.path.fits.value))
    return any(not any(replace(one, window=w).fails for one in found) for w in windows)
