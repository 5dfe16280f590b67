"""The plain words that the terminal, the HTML page, JUnit, Markdown and pytest share."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count, islice
from pathlib import Path

from rich.cells import cell_len

from mvcheck.notation import counted, listed, show_share
from mvcheck.report import tried
from mvcheck.report.numbers import accept_text, estimate_text, interval_text
from mvcheck.results.records import MAX_ERROR, Change, Claim, Decision, Report, Result, Solved

VERDICT_WORDS = {
    "fail": "fail",
    "inconclusive": "inconclusive",
    "expected-failure": "expected failure",
    "pass": "pass",
    "skipped": "skipped",
}
_TOPICS = {
    "moments": {"moment-bounds"},
    "the strong rate": {"strong-rate"},
    "the weak rate": {"weak-rate"},
    "the long run": {"invariant-error", "invariant-uniqueness", "ergodic-rate"},
}
_OF_THE_EQUATION = {"consistency", "exchangeability", "run-drift", "run-noise", "run-equation"}
INCOMPLETE = "This run did not finish. Results are missing, so it cannot count as a pass."
NOTHING_CHECKED = "Nothing was checked, so this run cannot count as a pass."
MEASURED = "measured"  # the label of a pass that judges nothing
_NOT_A_PROOF = "A pass is evidence on the models and ranges that were tried, not a proof."
_ONLY_THESE_SIZES = "The orders are those of the steps and numbers of particles that were run."

_ONLY_YOUR_RUN = (
    "The theorems ask for every start. To judge only the run that you make, give --scope run with "
    "its --dt, --particles and --horizon."
)
_MOST_GAPS = 8
_COARSEST_SHOWN = 1.0  # a coarser resolution is none
_WIDEST, _CONTEXT = 80, 16  # characters of an equation; and beside a difference, in a longer one
_RESTATES_A_CLAIM = re.compile(r", where at (least|most) \S+ is accepted\.$")
_CAP = re.compile(r"largest=(\d+)")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def caution(report: Report) -> str:
    return _ONLY_THESE_SIZES if report.kind == "convergence" else _NOT_A_PROOF


def printable(text: str) -> str:
    """Spell out the characters that would drive a terminal or break XML."""
    text = _COLOUR_CODE.sub("", text).replace("\r\n", "\n")
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def verdict_word(holder: Result | Report) -> str:
    return holder.label or VERDICT_WORDS[holder.verdict]


def not_checked(report: Report) -> str:
    """What a reader could take a pass to cover, and it does not. Empty if there is nothing."""
    if report.kind not in ("verify", "compare", "run") or report.verdict == "fail":
        return ""
    parts = [] if report.kind == "run" else _theorems_not_checked(report)
    parts += tried.gaps(report)
    parts += dict.fromkeys(gap for result in report.results for gap in result.unseen)
    if len(parts) > _MOST_GAPS:
        parts[_MOST_GAPS:] = [f"and {len(parts) - _MOST_GAPS} more, which report.json lists"]
    return f"Not checked: {'; '.join(parts)}." if parts else ""


def resolution(report: Report) -> str:
    """The least slips that would have failed a saved run. Empty for any other report."""
    if report.verdict == "fail":
        return ""
    coarsest: dict[str, float] = {}
    for result in report.results:
        for name, share in result.resolution.items():
            if share is not None and share <= _COARSEST_SHOWN:
                coarsest[name] = max(share, coarsest.get(name, 0.0))
    names = sorted(coarsest, key=coarsest.__getitem__, reverse=True)[:_MOST_GAPS]
    parts = [f"{show_share(coarsest[name])} in {name}" for name in coarsest if name in names]
    if not parts:
        return ""
    rest = ", and less in the rest" if len(coarsest) > len(parts) else ""
    return f"Resolution: it would have failed for a slip of {listed(parts)}{rest}."


def both_answers(report: Report) -> str:
    """Of code that solves the equation and yet explodes from far states. Empty for any other."""
    sentences = []
    for own in (result for result in report.results if result.danger):
        verdicts = {
            result.check: result.verdict
            for result in report.results
            if (result.scheme, result.model) == (own.scheme, own.model)
        }
        if own.step_that_would_do:  # which `too_large_a_step` tells of
            continue
        if verdicts.get("consistency") != "pass" or verdicts.get("exchangeability") == "fail":
            continue
        who = own.scheme if len(report.schemes) > 1 else "It"
        where = f" on {own.model}" if len(report.models) > 1 else ""
        opening = f"{who} does solve the equation{where}."
        if report.verdict == "pass" and report.dt:
            opening = f"{who} solves the equation{where}, and the run is safe."
        sentences.append(f"{opening} {own.danger}")
    if sentences and report.verdict == "fail" and report.scope != "run":
        sentences.append(_ONLY_YOUR_RUN)
    return " ".join(sentences)


def too_large_a_step(report: Report) -> str:
    """Both answers on an inaccurate run: is it of the equation, and which step would do?"""
    sentences = []
    for result in (result for result in report.results if result.step_that_would_do):
        others = [
            other
            for other in report.results
            if (other.scheme, other.model) == (result.scheme, result.model) and other is not result
        ]
        asked = [other.verdict for other in others if other.check in _OF_THE_EQUATION]
        who = result.scheme if len(report.schemes) > 1 else "It"
        where = f" on {result.model}" if len(report.models) > 1 else ""
        if "fail" in asked:
            continue
        opening = f"{who} does solve the equation{where}, but its step is too large."
        if "pass" not in asked or "inconclusive" in asked:
            opening = f"{who} is not shown to solve the equation{where}, and its step is too large."
        sentences.append(f"{opening} A step of {result.step_that_would_do:.3g} would do.")
    return " ".join(sentences)


def _wider_error(report: Report) -> str:
    if report.verdict != "pass" or (report.max_error or 0) <= MAX_ERROR:
        return ""
    return f"Allowed error: {show_share(report.max_error or 0)} of the law's standard deviation."


def limits(report: Report) -> str:
    """What the verdict line adds, so that a verdict is not taken for more than it is."""
    parts = [
        both_answers(report),
        too_large_a_step(report),
        tried.sizes(report),
        tried.horizon(report),
        _wider_error(report),
    ]
    parts += [resolution(report), not_checked(report)]
    return " ".join(filter(None, parts))


def _theorems_not_checked(report: Report) -> list[str]:
    judged: dict[tuple[str, str], set[str]] = {}
    for result in report.results:
        checks = judged.setdefault((result.model, result.scheme), set())
        if result.verdict != "skipped":
            checks.add(result.check)
    names = {model.name for model in report.models}
    places: dict[str, dict[str, None]] = {}
    for (model, scheme), checks in judged.items():
        if model in names and (gaps := [t for t, ids in _TOPICS.items() if not checks & ids]):
            place = f"{model} ({scheme})" if len(report.schemes) > 1 else model
            places.setdefault(listed(gaps), {})[place] = None
    parts = [f"{gaps} on {listed(where)}" for gaps, where in places.items()]
    caps = _CAP.findall(" ".join(result.sizing for result in report.results))
    if caps and not report.tried:  # as in a report of an earlier release
        parts.append(f"runs of more than {min(map(int, caps))} particles")
    if omitted := dict.fromkeys(r.check for r in report.results if r.sizing == "none"):
        parts.append(f"{listed(omitted)}, for which the budget had no room")
    if any(r.check == "any-equation" and r.verdict == "skipped" for r in report.results):
        parts.append("other equations")
    return parts


def counterexample_command(result: Result, report: Report, folder: Path = Path()) -> str:
    """The line that shows the fault on the model file that is written beside the report."""
    spec = next((scheme.spec for scheme in report.schemes if scheme.name == result.scheme), "")
    name = str(folder / counterexample_file(result, report))
    checks = ["consistency"]
    if any("farther out" in sentence for sentence in result.diagnosis):
        checks.append("truncation-map")
    if not spec:
        return f"mvcheck.verify(step, models=[{name!r}], checks={checks!r}, seed={report.seed})"
    options = [word for check in checks for word in ("--check", check)]
    return shlex.join(
        ["mvcheck", "verify", spec, "--model", name, *options, f"--seed={report.seed}"]
    )


def counterexample_file(result: Result, report: Report) -> str:
    place = [r for r in report.results if r.counterexample].index(result)
    return next(islice(free_names("smallest-equation", report.taken_names), place, None))


def free_names(stem: str, taken: Collection[str]) -> Iterator[str]:
    names = (f"{stem}.toml" if number == 1 else f"{stem}-{number}.toml" for number in count(1))
    return (name for name in names if name not in taken)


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
    reason = result.reason
    if result.diagnosis and _RESTATES_A_CLAIM.search(reason):  # as in a report of 0.2 or before
        reason = ""
    sentences = [reason] if reason else []
    sentences += [sentence for sentence in result.diagnosis if sentence not in reason]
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
        lines.append(f"Checked: {about}")
    for claim in sorted(result.claims, key=lambda claim: claim.verdict == "pass"):
        verdict = claim_verdict(claim)
        lines.append(f"  [{verdict}] {claim_line(claim)}" if verdict else f"  {claim_line(claim)}")
    lines += [f"Note: {note}" for note in dict.fromkeys([*result.remarks, *result.notes])]
    if result.counterexample:
        lines.append(f"The smallest equation found, as a model file:\n{result.counterexample}")
    if result.repeat:
        lines.append(f"Repeat: {result.repeat}")
    if result.settle:
        lines.append(f"To settle it: {result.settle}")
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
    if report.verdict != "pass" or report.kind in ("verify", "run"):
        empty = all(result.verdict == "skipped" for result in report.results)
        if empty and not (report.kind == "calibrate" and report.tables):
            return NOTHING_CHECKED
    return ""


def tally(report: Report) -> str:
    """Such as "2 failed, 50 passed, 5 skipped"."""
    counts = Counter(result.verdict for result in report.results if not result.label)
    labels = Counter(result.label for result in report.results if result.label)
    parts = [
        f"{counts['fail']} failed",
        *(f"{number} {label}" for label, number in labels.items()),
        f"{counts['inconclusive']} inconclusive",
        counted(len(regressions(report)), "regression") + " from the baseline",
        f"{counts['pass']} passed",
        f"{counts['expected-failure']} failed as expected",
        f"{counts['skipped']} skipped",
    ]
    return ", ".join(part for part in parts if not part.startswith("0 ")) or "no results"
