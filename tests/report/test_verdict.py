from xml.etree import ElementTree

import pytest

from mvcheck.report import verdict
from mvcheck.report.html.page import render_html
from mvcheck.report.junit import render_junit
from mvcheck.report.markdown import render_markdown
from mvcheck.results.records import Report, Result, Size, Tried, UnrunLines


def result(check, outcome="pass", **fields):
    return Result(check=check, model="well", scheme="X", verdict=outcome, **fields)


def saved_run(**fields):
    results = [result("run-drift", sizes={"last time": 5}, **fields)]
    return Report(kind="run", verdict="pass", results=results, seconds=4.9)


def rows(report, name):
    table = verdict.tables(report).get(name)
    return table.rows if table else []


def test_a_report_prints_as_one_line_with_tables_under_it():
    resolution = {"the noise": 0.012, "the drift": 0.12, "the mean": 3.0, "the start": None}
    assert str(saved_run(resolution=resolution, unseen=["other parameters"])).splitlines() == [
        "PASS: 1 passed in 4.9 s",
        "",
        "range of the tests  value",
        "------------------  -----",
        "time horizon        t = 5",
        "",
        "quantity   smallest error that would have been detected",
        "---------  --------------------------------------------",
        "the start  more than 100 %",
        "the mean   more than 100 %",
        "the drift  12 %",
        "the noise  1.2 %",
        "",
        "not checked       where",
        "----------------  -----",
        "other parameters  well",
    ]


def test_a_failing_report_prints_its_causes(sample):
    text = str(sample("mixed"))
    assert text.startswith("FAIL: 2 failed, 1 inconclusive, 13 passed, 1 failed as expected")
    assert "chaos on arctan: The reason for fail. The noise is 0.97 times" in text


def test_every_format_has_the_tables_and_keeps_their_text_as_text(markup):
    report = saved_run(resolution={"the drift": 0.12}, unseen=[markup])
    assert "| the drift | 12 % |" in render_markdown(report)
    assert "<td>the drift</td><td>12 %</td>" in render_html(report)
    assert "<img" not in render_markdown(report) + render_html(report)
    properties = ElementTree.fromstring(render_junit(report).encode()).iter("property")
    facts = {fact.get("name"): fact.get("value") for fact in properties}
    assert (facts["resolution"], facts["not-checked"]) == ("the drift: 12 %", f"{markup}: well")


def test_a_long_table_keeps_the_coarsest_resolutions():
    shown = rows(saved_run(resolution={f"x{k}": k / 100 for k in range(1, 21)}), "resolution")
    assert (shown[0], shown[-1]) == (["x20", "20 %"], ["and 8 more", "see report.json"])


def test_the_theorems_that_no_check_covered_are_listed(sample):
    assert rows(sample("passing"), "not-checked") == [
        [topic, "quadratic"] for topic in ("moment bounds", "the weak order", "long-time behaviour")
    ]


def test_what_was_left_out_for_the_budget_is_counted_as_not_checked(sample):
    report = sample("all_skipped")
    results = [result.updated(sizing="none") for result in report.results]
    assert "budget" not in str(report)
    assert "strong-rate, which did not fit the time budget" in str(report.updated(results=results))


def test_unrun_lines_are_listed_unless_the_scheme_fails():
    size, lines = Size(particles=8, steps=1), UnrunLines(file="a.py", first=3, last=4, text="x = 0")
    tried = [Tried(scheme="X", widest=size, longest=size, lines_not_run=[lines])]
    passing = Report(verdict="pass", results=[result("consistency")], tried=tried)
    failing = Report(verdict="fail", results=[result("consistency", "fail")], tried=tried)
    assert rows(passing, "lines-not-run") == [["a.py:3-4", "x = 0"]]
    assert list(verdict.tables(failing)) == ["tried"]


@pytest.mark.parametrize(
    ("of_the_equation", "opening"),
    [
        ("pass", "The code solves the equation, but its step is too large. A step of 0.01"),
        ("inconclusive", "The code is not shown to solve the equation, and its step is too large."),
        ("fail", None),
    ],
)
def test_a_step_that_is_too_large_gets_both_answers(of_the_equation, opening):
    results = [
        result("consistency", of_the_equation),
        result("own-run", "fail", step_that_would_do=0.01),
    ]
    said = verdict.sentences(Report(verdict="fail", results=results))
    assert [sentence.startswith(opening) for sentence in said] == ([True] if opening else [])


def test_a_failing_run_that_stopped_early_is_not_warned_against_passing(sample):
    text = str(sample("mixed").updated(complete=False))
    assert "stopped early" in text and "count as a pass" not in text
