"""Why a run's increments lack the equation's mean or variance, or are not independent."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.checks.saved_run.coefficients import Scopes, coefficients
from mvcheck.checks.saved_run.independence import Dependence
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.diagnosis.run_corrections import proved_cause
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.experiments.saved_run.tallies import sides_of_the_median
from mvcheck.stats.verdict import Measurement

_MOST_TOLD = 3  # measurements
_RECORDS, _FEWEST_PAIRS = 16, 100  # in which successive records are compared
_UNRELATED = 0.5  # a correlation of successive records, below which a step is no small change
_NO_CAUSE = "No change of one term was found that accounts for the whole misfit."
_MISSING = 0.02  # of the noise
_COPIES = 0.9  # a correlation
_LIKE_THE_NOISE = 2.0  # the factor within which the residuals' variance is the equation's
_CAUSES = {
    "steps": ("The noise is not drawn afresh at each step.", "a seed that is set again"),
    "particles": ("Particles share their noise.", "draws of too small a shape"),
    "systems": ("The systems share their noise.", "a seed that is the same for each"),
    "components": ("Components share their noise.", "two generators with one seed"),
    "start": ("The noise is not independent of the start.", "a seed that is set again after it"),
}


def explain_drift(failure: Failure[RunSetup]) -> Explanation:
    cause = _fault_of_the_records(failure.setup) or proved_cause(failure.setup)
    return Explanation([cause] if cause is not None else _measurements(failure), stands_alone=True)


def _fault_of_the_records(setup: RunSetup) -> str | None:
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


def explain_noise(failure: Failure[RunSetup]) -> Explanation:
    """Residuals with no noise cannot be rescaled, so that is not among the corrections."""
    missing = [
        f"The noise{failure.setup.of(whole.regressor.component)} is missing: by their quadratic "
        f"variation, the increments have less than {100 * _MISSING:g} % of it."
        for whole in coefficients(failure.setup, "noise", "whole")
        if whole.shown(whole.estimate.value) < _MISSING
    ]
    return Explanation(missing, stands_alone=True) if missing else explain_drift(failure)


def explain_independence(failure: Failure[RunSetup]) -> Explanation:
    setup = failure.setup
    cause = _fault_of_the_records(setup) or _reused_draws(failure) or proved_cause(setup)
    return Explanation([] if cause is None else [cause], stands_alone=True)


def _reused_draws(failure: Failure[RunSetup]) -> str | None:
    """They are shown by residuals that have the noise's size, and are copies of each other."""
    found: list[Dependence] = [one for one in failure.findings if one.claim in failure.claims]
    if not found:
        return None
    # One dependence feigns others, but on far fewer pairs.
    strongest = max(found, key=lambda one: one.correlation**2 * one.pairs)
    ratios = failure.setup.path.variance_ratio[list(strongest.components)]
    is_noise = ratios.min() > 1 / _LIKE_THE_NOISE and ratios.max() < _LIKE_THE_NOISE
    if strongest.correlation < _COPIES or not is_noise:
        return None
    # Between components it is the excess over the equation's, which may itself be far from 0.
    if (
        strongest.between == "components"
        and not failure.setup.model.definition.coefficients.diagonal
    ):
        return None
    cause, suspect = _CAUSES[strongest.between]
    return (
        f"{cause} {strongest.claim.meaning} Look for draws that are used twice, or for {suspect}."
    )
