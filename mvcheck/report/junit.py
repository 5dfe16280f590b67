"""JUnit XML: a test case for each result. Only a run that passed looks green."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from mvcheck.report import verdict, wording
from mvcheck.results.records import Report, Result

OUTCOME_TAGS = {
    "fail": "failure",
    "inconclusive": "failure",
    "skipped": "skipped",
    "expected-failure": "skipped",
}


def render_junit(report: Report) -> str:
    root = Element("testsuites", name="mvcheck")
    suite = _add(root, "testsuite", name=f"mvcheck {report.kind}", time=f"{report.seconds:.3f}")
    if report.created:
        suite.set("timestamp", wording.printable(report.created[:19]))
    properties = _add(suite, "properties")
    facts = {"verdict": report.verdict, "profile": report.profile, "seed": str(report.seed)}
    for name, table in verdict.tables(report).items():
        facts[name] = "; ".join(f"{what}: {value}" for what, value in table.rows)
    for name, value in (facts | report.versions).items():
        _add(properties, "property", name=name, value=value)
    for result in report.results:
        _add_result(suite, result)
    for change in report.baseline.changes if report.baseline else []:
        name = f"{change.check}[{change.model}]"
        case = _add(suite, "testcase", classname="mvcheck.baseline", name=name, time="0")
        line = wording.change_line(change)
        if change.outcome == "worse":
            _add(
                case, "failure", line, type="regression", message=f"worse than the baseline: {line}"
            )
        elif change.outcome == "not compared":
            _add(case, "skipped", message=f"not compared: {line}")
    _add_run(suite, report)
    counts = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in counts.items():
        for element in (root, suite):
            element.set(attribute, str(len(suite.findall(f".//{tag}"))))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _add(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    element = SubElement(parent, tag, {k: wording.printable(v) for k, v in attributes.items()})
    element.text = wording.printable(text) or None
    return element


def _add_result(suite: Element, result: Result) -> None:
    case = _add(
        suite,
        "testcase",
        # Jenkins takes all before the last dot for a package.
        classname=f"mvcheck.{result.scheme.replace('.', '_')}".rstrip("."),
        name=f"{result.check}[{result.model}]",
        time=f"{result.seconds:.3f}",
    )
    if result.verdict == "pass":
        _add(case, "system-out", wording.explain(result))
        return
    message = f"{wording.verdict_word(result)}: {wording.explanation(result)[0]}"
    tag = OUTCOME_TAGS[result.verdict]
    _add(case, tag, wording.explain(result), type=result.verdict, message=message)


def _add_run(suite: Element, report: Report) -> None:
    """A case for the run as a whole, where the results alone would give the wrong colour."""
    problem = verdict.warning(report)
    if not problem and report.verdict != "pass" and suite.find(".//failure") is None:
        problem = " ".join([f"The verdict of the run is {report.verdict}.", *report.notes])
    if problem or suite.find("testcase") is None:
        case = _add(suite, "testcase", classname="mvcheck", name="run", time="0")
        if problem:
            _add(case, "failure", problem, type=report.verdict, message=problem)
