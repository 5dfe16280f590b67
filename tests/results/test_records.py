import pytest

from mvcheck.results.records import Result, overall_verdict


@pytest.mark.parametrize(
    ("verdicts", "overall"),
    [
        ([], "inconclusive"),
        (["skipped"], "inconclusive"),
        (["pass", "skipped", "expected-failure"], "pass"),
        (["pass", "inconclusive"], "inconclusive"),
        (["inconclusive", "fail"], "fail"),
    ],
)
def test_a_run_passes_only_if_something_was_checked(verdicts, overall):
    results = [Result(check="c", model="m", scheme="s", verdict=verdict) for verdict in verdicts]
    assert overall_verdict(results) == overall


def test_a_report_at_the_prompt_shows_its_verdict_and_what_failed(sample):
    shown = repr(sample("mixed"))
    assert shown.startswith("<Report: fail")
    assert "chaos on arctan" in shown
    assert "on quadratic" not in shown
