"""Whether a check applies to a scheme and a model, and who is to blame if it fails."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from mvcheck.checks.check import Check
from mvcheck.checks.hypotheses import contractive, dissipative, well_posed
from mvcheck.checks.local_error.claims import local_error
from mvcheck.checks.one_step.many_steps import stale_quantity
from mvcheck.checks.setup import Setup
from mvcheck.declaration import Claims
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.results.records import Result
from mvcheck.runner.attempt import CRASHED, WORKERS_DIED, attempt, blank_result
from mvcheck.workers.workers import TimedOut, WorkerLost

REFERENCE_FAILS = (
    "The reference fails this check too, so the scheme is not to blame. Either the theorem does "
    "not cover the model, or the derived truncation and constants do not suit it."
)
_THEOREM_STANDS = "The theorem stands behind this result: the model meets its assumptions."
_REFERENCE_STANDS = "The reference stands behind this result: it was run on the same experiment."
_NOT_PURSUED = "The first sizes left it open, and more are no use until `consistency` passes."
_REFERENCE_WEAK_ORDER = 1.0
_PATIENCE = 2  # doublings of work in which the reference must show what no theorem gives


def judge(
    check: Check[Setup], setup: Setup, alpha: float, named: bool, doomed: bool = False
) -> Result:
    """A check that was `named` runs whatever it needs.

    If the run is `doomed` by a wrong equation, what the first round leaves open is not pursued.
    """
    blank = blank_result(check, setup.model.name, setup.scheme.name)

    def run(setup: Setup) -> Result:
        return attempt(check, setup, alpha, blank, lambda: not _solves_another_equation(setup))

    def on_reference(patience: int | None) -> Result:
        claims = Claims(weak_order=min(setup.claims.weak_order, _REFERENCE_WEAK_ORDER))
        simulator = setup.simulator.reference
        return run(replace(setup, simulator=simulator, held_to=claims, patience=patience))

    if setup.scheme.obstacle:
        return blank.updated(verdict="inconclusive", reason=setup.scheme.obstacle)
    if check.pathwise and setup.strong_order is None:
        return blank.updated(reason="It compares paths, and the scheme is judged in law only.")
    try:
        with np.errstate(all="ignore"):
            lacking, outside = _unmet(check.needs, setup), _unmet(check.hypotheses, setup)
    except (WorkerLost, MemoryError):
        return blank.updated(verdict="inconclusive", reason=WORKERS_DIED)
    if outside and not lacking and not check.measures_reference:
        lacking = _reference_lacks(outside, on_reference(_PATIENCE))
    if lacking and not named:
        return blank.updated(reason=lacking, basis="reference" if outside else "theorem")

    gives_up = doomed and _solves_another_equation(setup)
    result = run(replace(setup, patience=0) if gives_up else setup)
    if gives_up and result.verdict == "inconclusive" and result.claims:
        return blank.updated(reason=_NOT_PURSUED)
    if lacking:
        result = result.updated(notes=[*result.notes, f"Run because it was named. {lacking}"])
    elif check.hypotheses and result.verdict != "skipped":
        note = f"{outside} {_REFERENCE_STANDS}" if outside else _THEOREM_STANDS
        basis = "reference" if outside else "theorem"
        result = result.updated(basis=basis, notes=[note, *result.notes])
    if result.reason == CRASHED:  # which nothing excuses
        return result
    is_suspect = result.verdict == "fail" and bool(check.hypotheses) and not lacking
    is_suspect &= not outside or check.measures_reference  # or the reference has passed already
    if is_suspect and not _solves_another_equation(setup) and on_reference(None).verdict == "fail":
        result = _reference_fails_too(result, check, setup)
    return _as_expected(result, setup.claims.expected_failures.get(check.id))


def _unmet(conditions: Iterable[Callable[[Setup], str | None]], setup: Setup) -> str | None:
    return next(filter(None, (condition(setup) for condition in conditions)), None)


def _reference_lacks(outside: str, seen: Result) -> str | None:
    if seen.verdict == "pass" or seen.reason == WORKERS_DIED:
        return None
    if seen.verdict == "skipped":
        return seen.reason
    finding = (seen.diagnosis or [seen.reason * (seen.verdict == "fail" or not seen.claims)])[-1]
    return f"{outside} Nor is the reference seen to have the property. {finding}".rstrip()


def _reference_fails_too(result: Result, check: Check, setup: Setup) -> Result:
    """The fault may then lie in the model's truncation or constants."""
    is_long = contractive in check.hypotheses or dissipative in check.hypotheses
    uses_gap = is_long and setup.model.definition.constants.lambda1_bar is None
    if setup.model.definition.truncation is None or uses_gap or well_posed(setup):
        # The author of the model promised nothing that has been disproved.
        return result.updated(verdict="inconclusive", reason=REFERENCE_FAILS)
    advice = (
        "The reference fails this check too. Test the model's declared truncation and constants "
        "with `mvcheck audit`."
    )
    return result.updated(diagnosis=[*result.diagnosis, advice])


def _solves_another_equation(setup: Setup) -> bool:
    """Then no finer step can save the scheme, and no fault of the model's can excuse it."""
    try:
        return local_error(setup).wrong_equation or bool(stale_quantity(setup))
    except SchemeError:
        return True
    except (TimedOut, WorkerLost, MemoryError, UnsupportedModel):
        return False


def _as_expected(result: Result, why: str | None) -> Result:
    if why is None or result.verdict not in ("pass", "fail"):
        return result
    if result.verdict == "fail":
        return result.updated(verdict="expected-failure", reason=why)
    return result.updated(
        verdict="fail",
        reason=f"It was expected to fail ({why}), but it passes.",
        diagnosis=["Take this check out of the scheme's expected_failures."],
    )
