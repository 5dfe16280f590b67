"""One result in words, as the terminal, the HTML page, JUnit, Markdown and pytest give it."""

import re
from collections import Counter

from rich.cells import cell_len

from mvcheck.report.numbers import accept_text, estimate_text, interval_text
from mvcheck.results.records import Change, Claim, Comparison, Decision, Report, Result, Solved

VERDICT_WORDS = {
    "fail": "fail",
    "inconclusive": "inconclusive",
    "expected-failure": "expected failure",
    "pass": "pass",
    "skipped": "skipped",
}
MEASURED = "measured"  # the label of a pass that judges nothing
_WIDEST, _CONTEXT = 80, 16  # characters of an equation; and beside a difference, in a longer one
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spell out the characters that would drive a terminal or break XML."""
    text = _COLOUR_CODE.sub("", text).replace("\r\n", "\n")
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def verdict_word(holder: Result | Report) -> str:
    return holder.label or VERDICT_WORDS[holder.verdict]


def side_by_side(solved: Solved) -> list[str]:
    """The two equations, one under the other, with carets under what differs."""
    lines = []
    for line in solved.lines:
        is_long = max(len("".join(line.stated)), len("".join(line.solved))) > _WIDEST
        for label, pieces in (("equation:  ", line.stated), ("your code: ", line.solved)):
            text, carets = label, " " * len(label)
            for place, piece in enumerate(map(printable, pieces)):
                differs = place % 2 == 1
                if is_long and not differs and len(piece) > 3 * _CONTEXT:
                    piece = f"{piece[:_CONTEXT]} ... {piece[-_CONTEXT:]}"
                text += piece
                carets += ("^" if differs else " ") * cell_len(piece)
            lines += [text, carets.rstrip()] if "^" in carets else [text]
    return lines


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


def explanation(result: Result) -> list[str]:
    """Why it is not a pass: the cause, then what there is to add to it, each once."""
    sentences = [result.reason] if result.reason else []
    sentences += [sentence for sentence in result.diagnosis if sentence not in result.reason]
    claims = [claim_line(claim) for claim in doubtful_claims(result)]
    return sentences or claims[:1] or ["No reason was recorded."]


def own_words(result: Result) -> list[str]:
    """The same, for a place where its claims are shown anyway, and where a pass needs no words."""
    return explanation(result) if result.reason or result.diagnosis else []


def explain(result: Result) -> str:
    """The verdict, its cause, the claims, and the line that repeats the result."""
    lines = [f"{result_name(result, with_scheme=True)}: {verdict_word(result)}"]
    lines += own_words(result)
    if result.solves:
        lines += side_by_side(result.solves)
    if about := ", ".join(filter(None, [result.title, result.theorem])):
        lines.append(f"What is tested: {about}")
    for claim in sorted(result.claims, key=lambda claim: claim.verdict == "pass"):
        verdict = claim_verdict(claim)
        lines.append(f"  [{verdict}] {claim_line(claim)}" if verdict else f"  {claim_line(claim)}")
    lines += [f"Note: {note}" for note in dict.fromkeys([*result.remarks, *result.notes])]
    if result.counterexample:
        lines += ["The simplest equation found on which it fails:", result.counterexample]
    if result.repeat:
        lines.append(f"Repeat: {result.repeat}")
    if result.settle:
        lines.append(f"To settle it: {result.settle}")
    return printable("\n".join(lines))


def change_text(change: Change) -> str:
    if change.message or change.before == change.after:
        return change.message
    before, after = (VERDICT_WORDS.get(v or "", "not run") for v in (change.before, change.after))
    return f"The verdict changed from {before} to {after}."


def change_line(change: Change) -> str:
    text, ratio = change_text(change), claim_line(change.ratio) if change.ratio else ""
    return f"{text} ({ratio})" if text and ratio else text or ratio


def comparison_summary(baseline: Comparison) -> str:
    counts = Counter(change.outcome for change in baseline.changes)
    if not counts:
        return "No result could be compared."
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
    return f"With a margin of {100 * baseline.margin:g} % on the errors: {outcomes}."
