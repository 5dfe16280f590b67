"""What a pass needs, whichever way the code came in.

1. The equation was seen: the check that asks whether the code solves it has reached a verdict.
2. The run is accurate: where the user gave the step, the check of that step has reached one.
3. No miss was lost: what keeps a check from its verdict makes it inconclusive, and never skipped.

The third is kept where checks are run, by `attempt`. It seeks a diagnosis only after the verdict.
"""

from collections.abc import Iterable

from mvcheck.checks.registry import ANY_EQUATION, OWN_RUN
from mvcheck.results.records import Result

_CONSISTENCY = "consistency"
_OF_A_RUN = ("run-equation", "run-accuracy")
_UNSEEN = "A pass needs this check, and it could not be made."
Subject = tuple[str, str]  # a scheme and a model


def needed_checks(has_own_step: bool) -> list[str]:
    """By the pass of a scheme or a solver."""
    return [_CONSISTENCY, OWN_RUN] if has_own_step else [_CONSISTENCY]


def lacking(results: Iterable[Result], has_own_step: bool) -> list[tuple[str, str, str]]:
    """Each scheme and model that would pass, with each needed check that it has not had."""
    missing = []
    for subject, own in _by_subject(results).items():
        made = {result.check for result in own}
        if _would_pass(own) and ANY_EQUATION not in made:
            missing += [(*subject, c) for c in needed_checks(has_own_step) if c not in made]
    return missing


def with_what_a_pass_needs(results: list[Result], has_own_step: bool = False) -> list[Result]:
    """A check that the pass of its scheme and model needs is inconclusive, if it was skipped."""
    needed = {*needed_checks(has_own_step), *_OF_A_RUN}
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
