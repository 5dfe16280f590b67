"""A report says how large and how long the calls were, and which lines did not run."""

import runpy
import sys

import coverage
import pytest

import mvcheck
from mvcheck.report.html.page import render_html
from mvcheck.report.markdown import render_markdown
from mvcheck.results.storage import load_report

SOLVER = """\
import numba, numpy as np, mvcheck
calls, table = [], {}

@numba.njit
def pull(x):
    return -2 * x

@mvcheck.solver(layout="(M,)")
def solve(x, dt, steps, dw):
    calls.append((len(x), steps))
    if not table:
        table["noise"] = 0.5
    if len(x) > 10**7:
        x = x[:8192]  # <b>
    for increment in dw:
        drift = pull(x) + np.sin(x) + 0.5 * x.mean()
        x = x + drift * dt + table["noise"] * np.sqrt(1 + x * x) * increment
    return x
"""
STEP = """\
def step(model, x, dt, dw):
    if x.shape[-2] > 10000:
        x = x + 0
    return x + model.drift(x) * dt + model.noise(x, dw)
"""


@pytest.fixture(autouse=True)
def no_other_tracer():
    """These tests must also hold when this suite's own coverage is measured."""
    tracer = sys.gettrace()
    sys.settrace(None)
    yield
    sys.settrace(tracer)


@pytest.fixture
def step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(STEP)
    return runpy.run_path(str(tmp_path / "mine.py"))["step"]


def test_the_sizes_are_those_of_the_calls_and_only_the_branch_is_listed(well, tmp_path):
    (tmp_path / "mine.py").write_text(SOLVER)
    names = runpy.run_path(str(tmp_path / "mine.py"))
    report = mvcheck.verify(names["solve"], [well], ["consistency"], jobs=0)
    (tried,) = report.tried
    assert (tried.widest.particles, tried.widest.steps) == max(names["calls"])
    assert tried.longest.steps == max(steps for _, steps in names["calls"])
    assert [(lines.first, lines.last) for lines in tried.lines_not_run] == [(14, 14)]
    assert "if len(x) &gt; 10**7: x = x[:8192]  # &lt;b&gt;" in render_html(report)
    assert "8192\\] \\# &lt;b&gt; |" in render_markdown(report)


@pytest.mark.slow
def test_the_command_lists_the_line_and_a_resumed_run_keeps_it(folder, step, examples):
    line = f"verify mine.py --model {examples / 'well.toml'} --check exchangeability --jobs 1"
    for words in (line, f"{line} --resume"):
        status, output = folder.run(words)
        assert status == 0
        assert "mine.py:3 if x.shape[-2] > 10000: x = x + 0" in output
        assert "largest system M =" in output and "no check was seen to run" in output
    assert load_report(folder.path / "out").tried[0].lines_run == {"mine.py": [2, 4]}


def test_a_line_that_one_check_runs_is_not_listed(step, well, set_cost):
    set_cost(widest=32797)
    report = mvcheck.verify(step, [well], ["consistency", "own-run"], jobs=0)
    assert report.tried[0].lines_run == {"mine.py": [2, 3, 4]}
    assert "lines" not in str(report)


def test_a_compiled_scheme_has_its_sizes_too(well):
    report = mvcheck.verify("em", [well], ["strong-rate"], jobs=0)
    assert report.tried[0].longest.particles == report.results[0].sizes["M"]
    assert report.tried[0].longest.steps > 100 and not report.tried[0].lines_run


def test_the_users_own_coverage_is_left_alone(step, well, tmp_path):
    theirs = coverage.Coverage(data_file=None, config_file=False, include=[f"{tmp_path}/*"])
    with theirs.collect():
        report = mvcheck.verify(step, [well], ["exchangeability"], jobs=0)
    assert set(theirs.get_data().lines(str(tmp_path / "mine.py"))) == {2, 4}
    assert not report.tried[0].lines_not_run
    assert "which lines ran" in str(report)


def test_trouble_with_coverage_is_not_the_schemes(step, well, monkeypatch):
    monkeypatch.setitem(sys.modules, "coverage", None)
    report = mvcheck.verify(step, [well], ["exchangeability"], jobs=0)
    assert report.verdict == "pass" and report.tried[0].lines_unknown


def test_a_debugger_that_begins_in_the_scheme_goes_on(step, well):
    def debugger(frame, event, argument):
        return None

    def stopping(model, x, dt, dw):
        sys.settrace(debugger)
        return step(model, x, dt, dw)

    report = mvcheck.verify(stopping, [well], ["exchangeability"], jobs=0)
    assert sys.gettrace() is debugger
    assert report.verdict == "pass" and report.tried[0].lines_unknown
