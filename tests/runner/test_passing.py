"""The three things that a pass needs."""

import numpy as np
import pytest

import mvcheck
from mvcheck.report.verdict import tables
from mvcheck.results.records import Result
from mvcheck.runner.passing import with_what_a_pass_needs


def euler(drift=1.0, refuses=lambda x: False):
    def step(model, x, dt, dw):
        if refuses(x):
            raise mvcheck.UnsupportedModel("not so")
        return x + drift * model.drift(x) * dt + model.noise(x, dw)

    return step


def test_a_named_check_does_not_pass_code_that_solves_another_equation(well):
    report = mvcheck.verify(euler(drift=1.03), well, "exchangeability", jobs=0)
    found = [(result.check, result.verdict) for result in report.results]
    assert found == [("exchangeability", "pass"), ("consistency", "fail")]
    assert report.verdict == "fail"


def test_sound_code_has_only_the_results_that_were_named(well):
    report = mvcheck.verify(euler(), well, "exchangeability", jobs=0, horizon=0.03)
    assert (report.verdict, len(report.results)) == ("pass", 1)
    assert "`consistency`" in report.notes[0]
    assert ["time horizon", "t = 0.03"] in tables(report)["tried"].rows


def test_a_named_check_does_not_pass_a_step_that_is_too_large(well):
    sizes = {"dt": 0.5, "particles": 200, "horizon": 2}
    report = mvcheck.verify(euler(), well, "consistency", jobs=0, **sizes)
    found = [(result.check, result.verdict) for result in report.results]
    assert found == [("consistency", "pass"), ("own-run", "fail")]


def test_the_gate_of_one_check_fails_a_solver_that_uses_its_noise_again(well, tmp_path):
    def solver(period):
        @mvcheck.solver(layout="(M,)")
        def solve(x, dt, steps):
            z = np.random.randn(steps, len(x))
            for k in range(steps):
                noise = np.sqrt(dt * (1 + x**2)) / 2 * z[k % period]
                x = x + (-2 * x + np.sin(x) + x.mean() / 2) * dt + noise
            return x

        return solve

    options = {"jobs": 0, "sizes": "merge=8,pace=2000"}
    assert mvcheck.verify(solver(10**9), well, "step-increment", out=tmp_path, **options)
    assert mvcheck.verify(solver(256), baseline=tmp_path, **options).verdict == "fail"


@pytest.mark.parametrize(("drift", "verdict"), [(1.03, "fail"), (1.0, "pass")])
def test_the_refusal_of_one_particle_hides_no_fault(well, drift, verdict):
    step = euler(drift, refuses=lambda x: x.shape[-2] < 2)
    assert mvcheck.verify(step, well, scope="run", jobs=0).verdict == verdict


def test_a_diagnosis_that_breaks_leaves_the_failure(consistency, monkeypatch):
    monkeypatch.setattr("mvcheck.diagnosis.consistency.diagnose_step", lambda *_: 1 / 0)
    result = consistency(euler(drift=1.03))
    assert result.verdict == "fail"
    assert "drift of one step does not tend to the equation's" in result.reason


def test_a_check_that_meets_a_refused_input_is_not_skipped(well):
    step = euler(refuses=lambda x: x.shape[-2] > 100)
    (result,) = mvcheck.verify(step, well, "exchangeability", jobs=0).results
    assert result.verdict == "inconclusive"
    assert "refuses an input that this check needs: not so. That was at step 1" in result.reason


def test_no_pass_rests_on_a_skipped_equation():
    def results(*verdicts):
        pairs = zip(("consistency", "chaos"), verdicts, strict=True)
        found = [Result(check=c, model="m", scheme="s", verdict=v) for c, v in pairs]
        return [result.verdict for result in with_what_a_pass_needs(found)]

    assert results("skipped", "pass") == ["inconclusive", "pass"]
    assert results("skipped", "skipped") == ["skipped", "skipped"]


def test_two_generators_with_one_seed_fail(consistency, build):
    halves = [np.random.RandomState(1), np.random.RandomState(1)]

    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps):
        for _ in range(steps):
            parts = zip(halves, np.array_split(x, 2), strict=True)
            x = x - x * dt + dt**0.5 * np.concatenate([rng.randn(len(p)) for rng, p in parts])
        return x

    assert "Particles share their noise" in consistency(solve, build("-x", "1")).reason


@pytest.mark.parametrize(
    ("size", "verdict"),
    [(lambda dt: 32, "inconclusive"), (lambda dt: 32 + int(dt**-0.5), "pass")],
    ids=["fixed", "growing"],
)
def test_a_subsample_of_a_law_that_enters_nonlinearly_must_grow(consistency, build, size, verdict):
    def step(model, x, dt, dw, rng):
        law = x[..., rng.permutation(x.shape[-2])[: size(dt)], :]
        return x + model.drift(x, law) * dt + model.noise(x, dw)

    assert consistency(step, build("-x + tanh(E[x])", "1")).verdict == verdict
