from types import SimpleNamespace

import numpy as np
import pytest

import mvcheck
from mvcheck.checks.finite_time.order import fit_tables, order_claim
from mvcheck.experiments.strong_error import Errors
from mvcheck.schemes import em
from mvcheck.stats.verdict import decide


@pytest.mark.parametrize(("claims", "verdict"), [({"tolerance": 1e-6}, "pass"), ({}, "fail")])
def test_a_floor_is_excused_only_by_a_declared_tolerance(judge, model_file, claims, verdict):
    @mvcheck.scheme(**claims)
    def step(model, x, dt, dw):
        return em.step(model, x, dt, dw) + 1e-7

    result = judge(step, model_file("1", "2"), "strong-rate")
    assert result.verdict == result.claims[0].verdict == verdict


@pytest.mark.parametrize(("floor", "is_fitted"), [(0.0, True), (3e-4, False)])
def test_a_fit_that_contradicts_its_errors_is_not_shown(floor, is_fitted):
    steps, rng = 2.0 ** -np.arange(4.0, 9.0), np.random.default_rng(0)
    own, shared = rng.lognormal(0, 0.2, (2, 32, 1))
    squares = (own * steps**2 + shared * floor) * rng.lognormal(0, 1e-3, (32, 5))
    (table,) = fit_tables(SimpleNamespace(negligible=1e-9), Errors(steps, 2, squares, squares))
    assert ("error = " in table.title) == ("residual" in table.columns) == is_fitted
    assert all(float(row[2]) > 0 for row in table.rows[1:])


STEPS = 2.0 ** -np.arange(9.0, 12.0)


@pytest.mark.parametrize(
    ("scheme", "reference", "name", "verdict"),
    [
        (STEPS**0.5, STEPS**0.5, "order", "pass"),
        (STEPS**0.25, STEPS**0.5, "order", "fail"),
        (1e-4 + 0 * STEPS, STEPS**0.5, "order", "pass"),  # its floor is under the reference's error
        (1e-9 + 0 * STEPS, 0 * STEPS, "error", "pass"),  # rounding
        (0.1 * STEPS**0.25, 0.1 * STEPS**0.25, "order", "inconclusive"),  # both miss alike
        (0.1 * STEPS**0.25, 0.01 * STEPS**0.25, "order", "fail"),  # which excuses no larger error
        (9 * STEPS**0.5, 9 * STEPS**0.5, "order", "inconclusive"),  # the reference is far off
    ],
)
def test_the_rule_for_an_order(scheme, reference, name, verdict):
    setup = SimpleNamespace(negligible=1e-7, step_error=0.0, time=1.0, length=1.0)
    scatter = np.random.default_rng(0).lognormal(0, 0.05, (32, 3))
    errors = Errors(STEPS, 2, scatter * scheme**2, scatter * reference**2)
    measured = order_claim(setup, "order", errors, least=0.4)
    assert (measured.name, decide(measured, 1e-6).verdict) == (name, verdict)
    assert (measured.obstacle == "reference-unconverged") == (verdict == "inconclusive")
