"""Each solver here would take hours, so a test that ends shows that the budget stopped it."""

import time

import numpy as np
import pytest

import mvcheck
from mvcheck.checks.check import Check, Evidence
from mvcheck.deadline import OutOfTime, OutOfTimeInDoubt, ending_at
from mvcheck.experiments.effort import Effort
from mvcheck.runner.description import describe
from mvcheck.runner.sequential import measure_until_decided
from mvcheck.runner.sizing import TimeLeft
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

SLOW_FROM_AFAR = """
import time
import numpy as np
import mvcheck

@mvcheck.solver(layout="(M,)")
def solve(x, dt, steps):
    time.sleep(3600 * (abs(x).max() > 10))
    for _ in range(steps):
        noise = 0.5 * np.sqrt((1 + x**2) * dt) * np.random.randn(len(x))
        x = x + (-2 * x + np.sin(x) + 0.5 * x.mean()) * dt + noise
    return x
"""


@pytest.fixture
def stuck(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_FROM_AFAR)
    return str(tmp_path / "slow.py")


def test_a_check_that_is_stopped_is_named_as_not_checked(stuck, well):
    report = mvcheck.verify(stuck, [well], ["truncation-map"], budget=2, jobs=1, timeout=1e4)
    assert [(r.verdict, r.sizing) for r in report.results] == [
        ("skipped", "none"),
        ("inconclusive", ""),  # `consistency`, which a pass would need
    ]
    assert "truncation-map, which did not fit the time budget" in str(report)
    assert report.verdict == "inconclusive"


def test_no_run_passes_without_its_first_question(stuck, well):
    (result,) = mvcheck.verify(
        stuck, [well], ["consistency"], budget=2, jobs=1, timeout=1e4
    ).results
    assert result.verdict == "inconclusive"
    assert "--budget" not in result.settle


def test_a_miss_that_was_being_looked_into_is_not_dropped():
    def measure(effort):
        if effort.refinements:
            raise OutOfTime
        return Evidence([Measurement("order", Estimate.exact(0), least=1, asymptotic=True)])

    with pytest.raises(OutOfTimeInDoubt):
        measure_until_decided(Check("mine", "", "", "", measure), Effort(), 0.01, lambda: True)


def test_the_analysis_of_a_model_stops_too(build):
    model = build("-x^3", "1")
    with ending_at(time.monotonic() - 1):
        assert describe(model).derived == ""
        with pytest.raises(OutOfTime):
            _ = model.analysis.scales
    assert "[truncation]" in describe(model).derived


def test_the_time_left_moves_while_no_experiment_ends(monkeypatch):
    clock = iter(range(0, 1000, 10))
    monkeypatch.setattr("mvcheck.runner.sizing.time", type("", (), {"monotonic": clock.__next__}))
    monkeypatch.setattr(TimeLeft, "_work_of", lambda *_: (20.0, 0.0))
    left = TimeLeft(pairs=1, capacity=1, deadline=75)
    assert [left.seconds({}) for _ in range(7)] == [30, 20, 10, 15, 20, 15, 5]


def out_of_time(*_):
    raise OutOfTime


def euler(pull=0.5):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps, dw):
        for step in dw:
            x = x + (-2 * x + np.sin(x) + pull * x.mean()) * dt + 0.5 * np.sqrt(1 + x**2) * step
        return x

    return solve


def test_a_wrong_equation_fails_though_its_retrial_is_cut_short(consistency, monkeypatch):
    monkeypatch.setattr("mvcheck.diagnosis.consistency.Simulator", out_of_time)
    result = consistency(euler(pull=-0.5))
    assert (result.verdict, result.solves.source) == ("fail", "")


def test_what_was_seen_before_the_end_is_told(consistency, monkeypatch):
    monkeypatch.setattr("mvcheck.checks.consistency.inputs.special_clouds", out_of_time)
    result = consistency(euler())
    assert result.verdict == "inconclusive"
    assert "One step has the equation's drift and noise" in result.reason


def test_a_short_budget_shortens_the_long_calls_and_the_repeat_line_keeps_that(
    consistency, monkeypatch, set_cost
):
    monkeypatch.setattr("mvcheck.runner.plan._LEEWAY_SECONDS", 1e6)  # so that no clock stops it
    monkeypatch.setattr("mvcheck.experiments.loop.lengths._LONGEST", {2891: 8.0, 789: 8.0})
    set_cost(step=1e-3, particle=0)
    result = consistency(euler(), budget=30)
    assert result.sizes["longest call"] == 789
    assert "pace=4000" in result.repeat
