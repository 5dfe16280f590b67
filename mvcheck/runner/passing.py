"""What a pass needs, whichever way the code came in.

1. The equation was seen: the check that asks whether the code solves it has reached a verdict.
2. The run is accurate: where the user gave the step, the check of that step has reached one.
3. No miss was lost: what keeps a check from its verdict makes it inconclusive, and never skipped.

The third is kept where checks are run, by `attempt` and by `mvcheck.misses`.
"""

from collections.abc import Iterable

from mvcheck.checks.registry import ANY_EQUATION, OWN_RUN
from mvcheck.results.records import Result

CONSISTENCY = "consistency"
_OF_A_RUN = ("run-equation", "run-accuracy")
_UNSEEN = "A pass needs this check, and it could not be made."
Subject = tuple[str, str]  # a scheme and a model


def lacking_the_equation(results: Iterable[Result]) -> list[Subject]:
    """Those that would pass, although `consistency` was not among their checks."""
    return [
        subject
        for subject, own in _by_subject(results).items()
        if _would_pass(own) and not {CONSISTENCY, ANY_EQUATION} & {result.check for result in own}
    ]


def with_what_a_pass_needs(results: list[Result], has_own_step: bool = False) -> list[Result]:
    """A check that the pass of its scheme and model needs is inconclusive, if it was skipped."""
    needed = {CONSISTENCY, *_OF_A_RUN, *([OWN_RUN] if has_own_step else [])}
    passing = {subject for subject, own in _by_subject(results).items() if _would_pass(own)}
    return [
        result.updated(verdict="inconclusive", reason=f"{result.reason} {_UNSEEN}".strip())
        if (result.scheme, result.model) in passing
        and result.check in needed
        and result.verdict == "skipped"
        else result
        for result in results
    ]


def _by_subject(results: Iterable[Result]) -> dict[Subject, list[Result]]:
    groups: dict[Subject, list[Result]] = {}
    for result in results:
        groups.setdefault((result.scheme, result.model), []).append(result)
    return groups


def _would_pass(results: list[Result]) -> bool:
    verdicts = {result.verdict for result in results}
    return bool(verdicts & {"pass", "expected-failure"}) and not verdicts & {"fail", "inconclusive"}
