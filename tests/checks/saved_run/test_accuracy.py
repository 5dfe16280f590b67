"""On dX = -X dt + dB from 0, whose methods have known variances."""

import re

import numpy as np
import pytest

import mvcheck

METHODS = {  # the factor of the state, and the variance of the noise
    "euler": lambda h: (1 - h, h),
    "exponential": lambda h: (np.exp(-h), h),
    "exact": lambda h: (np.exp(-h), (1 - np.exp(-2 * h)) / 2),
}


@pytest.fixture
def verdict_on(build):
    model = build("-x", "1", "0")

    def judge(name, dt, particles=2000, steps=100, **options):
        (factor, variance), rng = METHODS[name](dt), np.random.default_rng(3)
        path = [np.zeros(particles)]
        for _ in range(steps):
            path.append(factor * path[-1] + variance**0.5 * rng.standard_normal(particles))
        report = mvcheck.verify_run(np.array(path), model, dt=dt, jobs=0, **options)
        return report, report.results[-1]

    return judge


def test_a_coarse_step_fails_with_both_answers_and_the_step_would_do(verdict_on):
    report, result = verdict_on("exponential", 0.5)
    assert (report.verdict, result.check, result.verdict) == ("fail", "run-accuracy", "fail")
    assert result.claims[0].estimate == pytest.approx((1 - np.exp(-1)) ** -0.5 - 1, abs=0.03)
    assert re.search(r"The code .*solves? the equation, .* its step is too large", str(report))
    assert verdict_on("exponential", result.step_that_would_do, steps=300)[0].verdict == "pass"


def test_a_larger_error_may_be_allowed(verdict_on):
    report, result = verdict_on("exponential", 0.5, max_error=0.5)
    assert result.verdict == "pass"
    assert re.search("error allowed by --max-error +50 %", str(report))


def test_an_exact_method_is_accurate_where_eulers_is_not(verdict_on):
    assert verdict_on("exact", 0.5)[1].verdict == "pass"


def test_too_few_particles_leave_a_coarse_step_open(verdict_on):
    result = verdict_on("euler", 0.5, particles=20)[1]
    assert result.verdict == "inconclusive"
    assert "Euler's method is off by" in result.reason


def test_a_named_method_is_judged_whatever_the_size_of_the_run(verdict_on):
    result = verdict_on("euler", 0.5, particles=20, method="em")[1]
    assert result.verdict == "fail"
    assert result.claims[0].estimate == pytest.approx((4 / 3) ** 0.5 - 1, abs=0.03)


def test_sampling_error_is_no_bias(verdict_on):
    assert verdict_on("euler", 0.01, particles=20)[1].verdict == "pass"


def test_the_allowed_error_must_be_positive(verdict_on):
    with pytest.raises(mvcheck.InputError, match=r"max.error must be a positive"):
        verdict_on("euler", 0.01, max_error=0)


@pytest.mark.parametrize("method", [None, "em"])
def test_exploded_particles_deny_a_pass_where_the_tails_are_heavy(build, method):
    model, rng = build("-x", "0.9*sqrt(1 + x^2)", "0"), np.random.default_rng(5)
    x = np.zeros(5000)
    for _ in range(200):
        x += -x * 0.01 + 0.09 * np.sqrt(1 + x**2) * rng.standard_normal(len(x))
    x[:3] = 150, -160, 170
    report = mvcheck.verify_run(x, model, dt=0.01, horizon=2, method=method, jobs=0)
    assert report.results[-1].verdict == "inconclusive"
    assert "the standard deviation of x is off by" in report.results[-1].reason
