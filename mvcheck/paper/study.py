"""One of the paper's experiments: a check with its own equation and sizes."""

from dataclasses import dataclass

from mvcheck.checks.check import Check
from mvcheck.paper.setup import Example, PaperSetup
from mvcheck.results.records import Result
from mvcheck.runner.attempt import attempt, blank_result


@dataclass(frozen=True, kw_only=True)
class Study(Check[PaperSetup]):
    model: str
    equation: Example
    scheme: str = "tem"
    known_wrong: str = ""  # why each of its claims must fail


def judge(study: Study, setup: PaperSetup, alpha: float) -> Result:
    result = attempt(study, setup, alpha, blank_result(study, study.model, study.scheme))
    result = result.updated(sizes=setup.sizes_used(), notes=[*result.notes, *setup.departures()])
    if not study.known_wrong or not result.claims:
        return result
    if passed := [claim.name for claim in result.claims if claim.verdict == "pass"]:
        reason = f'Every claim was expected to fail, but "{passed[0]}" passes.'
        return result.updated(verdict="fail", reason=reason)
    if all(claim.verdict == "fail" for claim in result.claims):
        return result.updated(verdict="expected-failure", reason=study.known_wrong)
    return result.updated(verdict="inconclusive", reason="Too few systems to decide every claim.")
