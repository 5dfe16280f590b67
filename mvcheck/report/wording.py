"""The plain words that the terminal, the HTML page, JUnit, Markdown and pytest share."""

import re
from collections import Counter

from mvcheck.notation import counted
from mvcheck.report.numbers import accept_text, estimate_text, interval_text
from mvcheck.results import Change, Claim, Decision, Report, Result

VERDICT_WORDS = {
    "fail": "fail",
    "inconclusive": "inconclusive",
    "expected-failure": "expected failure",
    "pass": "pass",
    "skipped": "skipped",
}
INCOMPLETE = "This run did not finish. Results are missing, so it cannot count as a pass."
NOTHING_CHECKED = "Nothing was checked, so this run cannot count as a pass."
NOT_A_PROOF = "A pass is evidence on the models and ranges that were tried, not a proof."

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spell out the characters that would drive a terminal or break XML."""
    text = _COLOUR_CODE.sub("", text).replace("\r\n", "\n")
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def result_name(result: Result, with_scheme: bool = False) -> str:
    name = f"{result.check} on {result.model}" if result.model else result.check
    return f"{name} ({result.scheme})" if with_scheme and result.scheme else name


def claim_verdict(claim: Claim) -> Decision | None:
    """None for a stored claim that does not record one."""
    return claim.verdict if "verdict" in claim.model_fields_set else None


def claim_line(claim: Claim) -> str:
    measured = " ".join(filter(None, [estimate_text(claim), interval_text(claim)]))
    detail = f" ({claim.detail})" if claim.detail else ""
    return f"{claim.name}: {measured}; accepted: {accept_text(claim)}{detail}"


def doubtful_claims(result: Result) -> list[Claim]:
    return [claim for claim in result.claims if claim.verdict != "pass"]


def explain(result: Result) -> str:
    """The verdict, its reason, the claims, the diagnosis and the line that repeats the result."""
    lines = [f"{result_name(result, with_scheme=True)}: {VERDICT_WORDS[result.verdict]}"]
    if about := ", ".join(filter(None, [result.title, result.theorem])):
        lines.append(about)
    if result.reason:
        lines.append(result.reason)
    for claim in sorted(result.claims, key=lambda claim: claim.verdict == "pass"):
        verdict = claim_verdict(claim)
        lines.append(f"  [{verdict}] {claim_line(claim)}" if verdict else f"  {claim_line(claim)}")
    lines += [f"Diagnosis: {sentence}" for sentence in result.diagnosis]
    lines += [f"Note: {note}" for note in result.notes]
    if result.repeat:
        lines.append(f"Repeat: {result.repeat}")
    return printable("\n".join(lines))


def change_text(change: Change) -> str:
    if change.message or change.before == change.after:
        return change.message
    before, after = (VERDICT_WORDS.get(v or "", "not run") for v in (change.before, change.after))
    return f"Was: {before}. Now: {after}."


def change_line(change: Change) -> str:
    text, ratio = change_text(change), claim_line(change.ratio) if change.ratio else ""
    return f"{text} ({ratio})" if text and ratio else text or ratio


def regressions(report: Report) -> list[Change]:
    changes = report.baseline.changes if report.baseline else []
    return [change for change in changes if change.outcome == "worse"]


def warning(report: Report) -> str:
    """Why a report with no failure in it must still not be read as a pass, if that is so."""
    if not report.complete:
        return INCOMPLETE
    if report.verdict != "pass" or report.kind == "verify":
        empty = all(result.verdict == "skipped" for result in report.results)
        if empty and not (report.kind == "calibrate" and report.tables):
            return NOTHING_CHECKED
    return ""


def tally(report: Report) -> str:
    """Such as "2 failed, 50 passed, 5 skipped"."""
    counts = Counter(result.verdict for result in report.results)
    parts = [
        f"{counts['fail']} failed",
        f"{counts['inconclusive']} inconclusive",
        counted(len(regressions(report)), "regression") + " from the baseline",
        f"{counts['pass']} passed",
        f"{counts['expected-failure']} failed as expected",
        f"{counts['skipped']} skipped",
    ]
    return ", ".join(part for part in parts if not part.startswith("0 ")) or "no results"
