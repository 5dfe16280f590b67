"""Whether a check applies to a scheme and a model, and who is to blame if it fails."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mvcheck.checks.check import Check
from mvcheck.checks.hypotheses import bounded_moments
from mvcheck.checks.local_error.claims import local_error
from mvcheck.checks.setup import Setup
from mvcheck.engine.simulator import Simulator
from mvcheck.errors import SchemeError
from mvcheck.notation import listed
from mvcheck.results import Result
from mvcheck.runner.attempt import CRASHED, attempt, blank_result

_BASIC_ASSUMPTIONS = {1, 2, 3, 4}


def judge(
    check: Check[Setup], setup: Setup, alpha: float, named: bool, reference: Callable[[], Simulator]
) -> Result:
    """A check that was `named` runs whatever its hypotheses. `reference` simulates TEM."""
    blank = blank_result(check, setup.model.name, setup.scheme.name)

    def run(setup: Setup) -> Result:
        return attempt(check, setup, alpha, blank, lambda: not _solves_another_equation(setup))

    with np.errstate(all="ignore"):
        hypotheses = (bounded_moments,) * check.needs_moments + check.hypotheses
        unmet = next(filter(None, (hypothesis(setup) for hypothesis in hypotheses)), None)
    if check.pathwise and setup.strong_order is None:
        return blank.updated(reason="It compares paths, and the scheme claims no strong order.")
    if unmet and not named:
        return blank.updated(reason=unmet)
    result = run(setup)
    notes = [f"Run because it was named. {unmet}"] * bool(unmet)
    if broken := sorted(setup.hypotheses.refuted & _BASIC_ASSUMPTIONS):
        notes.append(f"The model breaks the paper's Assumption {listed(map(str, broken))}.")
    result = result.updated(notes=[*result.notes, *notes])
    if result.reason == CRASHED:  # which nothing excuses
        return result
    if result.verdict == "fail" and not unmet and not _solves_another_equation(setup):
        tem = reference()
        if tem is setup.simulator or run(replace(setup, simulator=tem)).verdict == "fail":
            result = _reference_fails_too(result, check, setup)
    return _as_expected(result, setup.scheme.claims.expected_failures.get(check.id))


def _solves_another_equation(setup: Setup) -> bool:
    """Then no finer step can save the scheme, and no fault of the model's can excuse it."""
    try:
        return local_error(setup).wrong_equation
    except SchemeError:
        return True


def _reference_fails_too(result: Result, check: Check, setup: Setup) -> Result:
    """The fault may then lie in the model's truncation or constants."""
    uses_gap = bool(check.hypotheses) and {"lambda1_bar", "lambda2_bar"} & setup.hypotheses.derived
    is_outside = setup.hypotheses.refuted & _BASIC_ASSUMPTIONS
    if setup.model.definition.truncation is None or uses_gap or is_outside:
        # The author of the model promised nothing that has been disproved.
        return result.updated(
            verdict="inconclusive",
            reason="The reference fails this check too, so the scheme is not to blame. Either the "
            "theorem does not cover the model, or the derived truncation and constants do not suit "
            "it. `mvcheck audit` shows them.",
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
