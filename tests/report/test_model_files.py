import io

import pytest
from rich.console import Console

from mvcheck.report.html.page import render_html
from mvcheck.report.markdown import render_markdown
from mvcheck.report.output import write_reports
from mvcheck.report.terminal import print_report
from mvcheck.results.records import Contrast, ModelInfo, Report, Result, Solved

CUBE = Contrast(stated=["dx = (x - x^3", "", ") dt"], solved=["dx = (x - x^3", "/3", ") dt"])


def report_of(*sources, model=None, line=CUBE):
    results = [
        Result(
            check="consistency",
            model=f"model-{k}",
            scheme="solve",
            verdict="fail",
            reason="Your code has x^3/3 where the equation has x^3.",
            solves=Solved(lines=[line], source=source),
        )
        for k, source in enumerate(sources)
    ]
    return Report(verdict="fail", results=results, models=[model] if model else [])


def written(folder):
    return {path.name: path.read_text().splitlines()[-1] for path in folder.glob("*.toml")}


def printed(report, folder):
    print_report(report, Console(file=(stream := io.StringIO()), width=200), folder)
    return [line.strip("\n") for line in stream.getvalue().splitlines()]


def test_the_terminal_gives_the_cause_the_two_equations_and_the_file(tmp_path):
    lines = printed(report_of("a"), tmp_path)
    assert lines[lines.index("Diagnosis") + 1 :][:5] == [
        "  - Your code has x^3/3 where the equation has x^3.",
        "      equation:  dx = (x - x^3) dt",
        "      your code: dx = (x - x^3/3) dt",
        "                              ^^",
        f"    The equation that your code solves is in {tmp_path / 'solves.toml'}",
    ]


def test_the_difference_is_marked_and_stays_text(markup):
    line = Contrast(stated=["dx = ", "<b>", "```"], solved=["dx = ", markup, "```"])
    report = report_of(markup, line=line)
    page = render_html(report)
    assert "dx = <mark>&lt;b&gt;</mark>" in page
    assert markup not in page
    assert "\n````\nequation:  dx = <b>```\n" in render_markdown(report)


def test_files_are_numbered_and_those_of_an_earlier_run_go(tmp_path):
    write_reports(report_of("a", "", "c"), tmp_path)
    assert written(tmp_path) == {"solves.toml": "a", "solves-2.toml": "c"}
    (tmp_path / "solves-7.toml").write_text("the user's own")
    write_reports(report_of(""), tmp_path)
    assert written(tmp_path) == {"solves-7.toml": "the user's own"}


@pytest.mark.parametrize("spec", ["solves.toml", "link.txt"])
def test_a_file_that_the_run_has_read_is_left_alone(tmp_path, spec):
    write_reports(report_of("first"), tmp_path)
    (tmp_path / "link.txt").symlink_to(tmp_path / "solves.toml")
    model = ModelInfo(name="mine", spec=str(tmp_path / spec))
    write_reports(report_of(model=model), tmp_path)
    assert written(tmp_path) == {"solves.toml": "first"}
    write_reports(again := report_of("second", model=model), tmp_path)
    assert written(tmp_path) == {"solves.toml": "first", "solves-2.toml": "second"}
    assert any(line.endswith("solves-2.toml") for line in printed(again, tmp_path))


def test_a_users_file_of_that_name_is_passed_over(tmp_path):
    (tmp_path / "solves.toml").write_text("the user's own")
    write_reports(report := report_of("found"), tmp_path)
    assert written(tmp_path) == {"solves.toml": "the user's own", "solves-2.toml": "found"}
    assert "solves-2.toml" in (tmp_path / "summary.md").read_text()
    assert any(line.endswith("solves-2.toml") for line in printed(report, tmp_path))


def test_the_command_for_a_counterexample_names_the_checks_that_fail_on_it(sample, tmp_path):
    report = sample("mixed")
    for checks, options in (([], "consistency"), (["a", "b"], "a --check b")):
        result = report.results[-1].updated(counterexample="x", counterexample_checks=checks)
        lines = printed(report.updated(results=[result]), tmp_path)
        assert any(line.endswith(f".toml --check {options} --seed=12345") for line in lines)
