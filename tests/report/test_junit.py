from xml.etree import ElementTree

import mvcheck
from mvcheck.report.junit import render_junit


def test_junit_has_no_dot_in_a_schemes_name(folder):
    mvcheck.verify(folder.scheme(), "linear", "exchangeability", jobs=0, out=folder.path)
    case = next(ElementTree.parse(folder.path / "junit.xml").iter("testcase"))
    assert case.get("classname").rpartition(".")[::2] == ("mvcheck", "mine_py:step")


def junit(report):
    return ElementTree.fromstring(render_junit(report).encode())


def test_junit_is_green_exactly_when_the_run_passed(any_report):
    root = junit(any_report)
    assert int(root.get("tests")) == len(root.findall(".//testcase")) > 0
    assert (root.get("failures") == "0") == (any_report.verdict == "pass")


def test_each_verdict_has_its_junit_outcome(sample):
    cases = {case.get("name"): case[0] for case in junit(sample("mixed")).iter("testcase")}
    assert cases["consistency[arctan]"].tag == "system-out"
    assert cases["stability[arctan]"].tag == cases["contraction[arctan]"].tag == "skipped"
    undecided, failed = cases["invariant-uniqueness[arctan]"], cases["chaos[arctan]"]
    assert undecided.tag == failed.tag == "failure"
    assert undecided.get("message").startswith("inconclusive")
    assert "0.97 times" in failed.text


def test_a_regression_is_a_junit_failure(sample):
    assert [f.get("type") for f in junit(sample("regressed")).iter("failure")] == ["regression"]


def test_a_gate_that_compared_nothing_is_not_green(sample):
    report = sample("regressed")
    changes = [c.model_copy(update={"outcome": "not compared"}) for c in report.baseline.changes]
    baseline = report.baseline.model_copy(update={"changes": changes})
    root = junit(report.model_copy(update={"verdict": "inconclusive", "baseline": baseline}))
    assert (root.get("failures"), root.get("skipped")) == ("1", "2")
