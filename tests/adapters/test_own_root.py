import pytest

from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.own_root import own_covariances
from mvcheck.adapters.preparation import prepare


def prepared(model, code):
    scheme = load_scheme(code)
    return prepare(model, scheme).applied_to(scheme)


def test_choleskys_root_is_judged_by_path(case):
    assert prepared(*case("kalman", "cholesky")).claims.strong_order == 0.5


@pytest.mark.parametrize(
    ("solver", "words"), [("symmetric", "another root"), ("wide", "more columns than rows")]
)
def test_any_other_root_is_judged_in_law_and_has_the_covariance(case, solver, words):
    model, code = case("kalman", solver)
    scheme = prepared(model, code)
    assert scheme.claims.strong_order is None
    assert words in scheme.notes[0]
    assert {covariance.error for covariance in own_covariances(model, scheme)} == {0}


@pytest.mark.parametrize("solver", ["transposed", "uncorrelated"])
def test_what_is_no_root_is_not_taken_for_one(case, solver):
    model, code = case("kalman", solver)
    scheme = prepared(model, code)
    assert "has the model's covariance" not in scheme.notes[0]
    assert max(covariance.error for covariance in own_covariances(model, scheme)) > 0.01


def wide_step(model, x, dt, dw, rng):
    particles, offsets = x.shape[-2], x - x.mean(axis=-2, keepdims=True)
    draws = rng.normal(size=(*x.shape[:-1], particles))
    return x + model.drift(x) * dt + (2 * dt / particles) ** 0.5 * draws @ offsets


def step_with_extra_noise(model, x, dt, dw, rng):
    return x + model.drift(x) * dt + model.noise(x, dw + dt**0.5 * rng.normal(size=dw.shape) / 4)


@pytest.mark.parametrize(("step", "order"), [(wide_step, None), (step_with_extra_noise, 0.5)])
def test_a_step_is_judged_in_law_only_if_all_its_noise_is_its_own(case, step, order):
    model, _ = case("kalman", "cholesky")
    assert prepared(model, step).claims.strong_order == order
