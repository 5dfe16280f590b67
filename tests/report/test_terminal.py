import io

import pytest
from rich.console import Console

from mvcheck.report import verdict
from mvcheck.report.terminal import print_report


def printed(report, width=80, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    print_report(report, Console(file=file, width=width, force_terminal=False))
    file.seek(0)
    return file.read()


def test_the_verdict_is_one_short_line(any_report):
    assert verdict.line(any_report) in printed(any_report).splitlines()
    assert verdict.line(any_report).startswith(any_report.verdict.upper())
    assert len(verdict.line(any_report)) < 80


def test_a_long_row_under_the_verdict_is_wrapped_within_its_column(sample):
    report = sample("passing")
    result = report.results[0].updated(unseen=["times after t = 2, " * 6 + "at last"])
    lines = printed(report.updated(results=[result])).splitlines()
    under = lines[lines.index("PASS: 1 passed") :]
    assert max(map(len, under)) <= 80
    assert "at last" in under[-2] and under[-3].endswith("  quadratic")


@pytest.mark.parametrize("width", [40, 80])
def test_names_and_commands_are_never_cut(sample, width):
    report = sample("mixed")
    text = printed(report, width)
    for result in report.results:
        assert result.check in text
        assert (result.repeat in text) == (result.verdict in ("fail", "inconclusive"))
    assert all(
        len(line) <= width
        for line in text.splitlines()
        if "Repeat:" not in line and line != verdict.line(report)
    )


def test_a_shared_diagnosis_is_said_once_and_skips_give_their_reason(sample):
    text = printed(sample("mixed"))
    assert text.count("0.97 times") == 1
    assert "stability on arctan: The reason for skipped." in text
    assert "order: 0.21 [0.18, 0.24]; accepted: at least 0.4" in text
    assert "order: 0.55" not in text


def test_an_audit_shows_what_passed_and_what_to_paste(sample):
    text = printed(sample("audit"))
    assert "order: 0.55" in text
    assert "Searched to radius 100." in text
    assert "\n[constants]\nalpha = 2\n" in text


def test_a_wide_table_goes_on_in_blocks(sample):
    report = sample("calibrate")
    text = printed(report)
    assert max(map(len, text.splitlines())) <= 80
    assert set(report.tables[0].columns) <= set(text.split())


def test_a_regression_and_an_unfinished_run_are_named(sample):
    assert "worse: strong-rate on quadratic" in printed(sample("regressed"))
    assert "did not finish" in printed(sample("incomplete"))


def test_markup_and_escape_codes_stay_text(sample):
    text = printed(sample("marked_up"))
    assert "[bold]" in text
    assert "\x1b" not in text


def test_an_ascii_console_still_gets_the_report(sample):
    report = sample("passing").model_copy(update={"notes": ["Δ is small"]})
    assert "\\u0394 is small" in printed(report, encoding="ascii")


def test_one_check_that_fails_on_several_models_heads_the_report_once(sample):
    report = sample("mixed")
    starts = ["16", "(1.5, -2e+07)", "0.25"]
    results = [
        report.results[-1].model_copy(
            update={
                "model": model,
                "reason": f"It blows up from {start}.",
                "diagnosis": [f"It blows up from {start}.", f"Drift {model} is off."],
            }
        )
        for model, start in zip(["x1", "x2", "x3"], starts, strict=True)
    ]
    text = printed(report.model_copy(update={"results": results}), width=110)
    assert text[: text.index("what is tested")].count("It blows up") == 1
    assert "See also strong-rate on x2 and x3" in text
    assert all(text.count(f"It blows up from {start}.") == 1 for start in starts)
    assert text.count("is off.") == 3


def test_a_failure_opens_with_its_cause_and_the_claims_follow(sample):
    report = sample("mixed")
    failed = next(result for result in report.results if result.verdict == "fail")
    cause = "The noise is 0.97 times what it should be."
    results = [
        failed.updated(check="consistency", reason=cause, diagnosis=[cause]),
        failed.updated(check="strong-rate", reason=cause, diagnosis=[cause]),
        failed.updated(check="chaos", reason="The error stalls.", diagnosis=[]),
    ]
    text = printed(report.updated(results=results), width=110)
    assert text.count(cause) == 1
    assert text.index(cause) < text.index("Correct this before looking at chaos")
    assert text.index("FAIL chaos") < text.index("The error stalls.")


def test_a_failure_that_release_0_2_stored_shows_all_its_text(sample):
    report = sample("mixed")
    failed = report.results[-1].updated(reason="Order: 0, where at least 0.45 is accepted.")
    text = printed(report.updated(results=[failed]))
    assert failed.reason in text and failed.diagnosis[0] in text


def test_a_crash_is_told_once_however_many_checks_meet_it(sample):
    report = sample("mixed")
    results = [
        report.results[-1].updated(check=check, reason=f"It raised at {check}.", obstacle="crash")
        for check in ("chaos", "stability", "weak-rate")
    ]
    text = printed(report.updated(results=results))
    assert text.count("It raised") == 1
    assert "See also stability, weak-rate on arctan" in text
