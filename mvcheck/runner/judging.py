"""Whether a check applies to a scheme and a model, and who is to blame if it fails."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.checks.check import Check
from mvcheck.checks.consistency.consistency import solves_another_equation
from mvcheck.checks.hypotheses import contractive, dissipative, well_posed
from mvcheck.deadline import in_doubt
from mvcheck.declaration import Claims
from mvcheck.experiments.setup import Setup
from mvcheck.results.records import Result
from mvcheck.runner.attempt import attempt, blank_result, workers_lost
from mvcheck.workers.workers import WorkerLost

REFERENCE_FAILS = (
    "The reference fails this check too, so the scheme is not to blame. Either the theorem does "
    "not cover the model, or the derived truncation and constants do not suit it."
)
_THEOREM_STANDS = "The model meets the theorem's assumptions, so a correct scheme must pass."
_REFERENCE_STANDS = (
    "The scheme is compared with the reference, which was run on the same experiment."
)
_NOT_PURSUED = "It was undecided after one round. Correct the failure of `consistency` first."
_REFERENCE_WEAK_ORDER = 1.0
_WORK_TO_SHOW = 2  # doublings of work in which the reference must show what no theorem gives


@dataclass(frozen=True)
class _Grounds:
    """Why a sound scheme may or may not be expected to pass a check on a model."""

    outside: str | None  # the hypothesis of the theorem that the model does not meet
    lacking: str | None  # why neither the theorem nor the reference stands behind the check


def judge(
    check: Check[Setup], setup: Setup, alpha: float, *, named: bool, after_consistency: bool
) -> Result:
    """Decides whether the check applies, runs it, and decides whether a failure is the scheme's.

    A check that was `named` runs even if nothing stands behind it. `after_consistency` says that
    this run has `consistency` too, and so fails in any case if the scheme solves another equation.
    """
    blank = blank_result(check, setup.model.name, setup.scheme.name)

    # 1. Can the scheme be judged by this check at all?
    if setup.scheme.obstacle:
        return blank.updated(verdict="inconclusive", reason=setup.scheme.obstacle)
    if check.pathwise and setup.strong_order is None:
        return blank.updated(reason="It compares paths, and the scheme is judged in law only.")

    # 2. Does the theorem, or else the reference, say that a sound scheme passes?
    try:
        grounds = _find_grounds(check, setup, alpha)
    except (WorkerLost, MemoryError):
        return workers_lost(blank)
    if grounds.lacking and not named:
        basis = "reference" if grounds.outside else "theorem"
        return blank.updated(reason=grounds.lacking, basis=basis)

    # 3. Run it. Once the equation is known to be wrong, one round is all that it is worth.
    if after_consistency and solves_another_equation(setup):
        result = _run(check, setup, alpha, most_work=0)
        if result.verdict == "inconclusive" and result.claims:
            return blank.updated(reason=_NOT_PURSUED)
    else:
        result = _run(check, setup, alpha)
    result = _with_grounds(result, check, grounds)

    # 4. Nothing excuses a crash.
    if result.obstacle == "crash":
        return result

    # 5. Any other failure may be the model's, if the reference fails too.
    with in_doubt():
        if result.verdict == "fail" and _reference_may_fail_too(check, setup, grounds):
            on_reference = _run(check, _on_reference(setup), alpha)
            if on_reference.verdict == "fail":
                result = _reference_fails_too(result, check, setup)

    # 6. The scheme may have declared that it fails this check.
    return _as_expected(result, setup.claims.expected_failures.get(check.id))


def _run(check: Check[Setup], setup: Setup, alpha: float, most_work: float = math.inf) -> Result:
    blank = blank_result(check, setup.model.name, setup.scheme.name)
    return attempt(
        check, setup, alpha, blank, lambda: not solves_another_equation(setup), most_work
    )


def _on_reference(setup: Setup) -> Setup:
    """The same experiment with the reference in the scheme's place, held to what it has."""
    claims = Claims(weak_order=min(setup.claims.weak_order, _REFERENCE_WEAK_ORDER))
    return replace(setup, simulator=setup.simulator.reference, held_to=claims)


def _find_grounds(check: Check[Setup], setup: Setup, alpha: float) -> _Grounds:
    with np.errstate(all="ignore"):
        meaningless = _unmet(check.needs, setup)
        outside = _unmet(check.hypotheses, setup)
    if meaningless:
        return _Grounds(outside, lacking=meaningless)
    if not outside or check.measures_reference:
        return _Grounds(outside, lacking=None)
    on_reference = _run(check, _on_reference(setup), alpha, _WORK_TO_SHOW)
    return _Grounds(outside, lacking=_reference_lacks(outside, on_reference))


def _with_grounds(result: Result, check: Check[Setup], grounds: _Grounds) -> Result:
    if grounds.lacking:
        note = f"Run because it was named. {grounds.lacking}"
        return result.updated(notes=[*result.notes, note])
    if not check.hypotheses or result.verdict == "skipped":
        return result
    if grounds.outside:
        note = f"{grounds.outside} {_REFERENCE_STANDS}"
        return result.updated(basis="reference", notes=[note, *result.notes])
    return result.updated(basis="theorem", notes=[_THEOREM_STANDS, *result.notes])


def _reference_may_fail_too(check: Check[Setup], setup: Setup, grounds: _Grounds) -> bool:
    if not check.hypotheses:  # it asks nothing of the model
        return False
    if grounds.lacking:  # the user asked for it all the same
        return False
    if grounds.outside and not check.measures_reference:  # the reference has passed already
        return False
    return not solves_another_equation(setup)


def _unmet(conditions: Iterable[Callable[[Setup], str | None]], setup: Setup) -> str | None:
    return next(filter(None, (condition(setup) for condition in conditions)), None)


def _reference_lacks(outside: str, seen: Result) -> str | None:
    if seen.verdict == "pass" or seen.obstacle == "workers-lost":
        return None
    if seen.verdict == "skipped":
        return seen.reason
    sentence = f"{outside} The reference does not pass this check either."
    if seen.diagnosis:
        return f"{sentence} {seen.diagnosis[-1]}"
    if seen.verdict == "fail" or not seen.claims:
        return f"{sentence} {seen.reason}"
    return sentence  # it was left undecided, which needs no more words


def _reference_fails_too(result: Result, check: Check, setup: Setup) -> Result:
    """The fault may then lie in the model's truncation or constants."""
    definition = setup.model.definition
    is_long_time = contractive in check.hypotheses or dissipative in check.hypotheses
    has_derived_gap = is_long_time and definition.constants.lambda1_bar is None
    has_derived_truncation = definition.truncation is None
    is_outside_the_paper = well_posed(setup) is not None
    if has_derived_truncation or has_derived_gap or is_outside_the_paper:
        # The author of the model promised nothing that has been disproved.
        return result.updated(
            verdict="inconclusive", reason=REFERENCE_FAILS, obstacle="reference-fails"
        )
    advice = (
        "The reference fails this check too. Test the model's declared truncation and constants "
        "with `mvcheck audit`."
    )
    return result.updated(diagnosis=[*result.diagnosis, advice])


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
