import numpy as np
import pytest

import mvcheck
from mvcheck.schemes import em, milstein, tem


def test_a_scheme_that_holds_no_far_state_is_left_to_the_other_checks(verify):
    assert verify(em.step, None, "any-equation").verdict == "pass"


def test_order_one_is_not_asked_where_the_noise_does_not_commute(verify):
    @mvcheck.scheme(strong_order=1)
    def step(model, x, dt, dw):
        commutes = model.noise_kind in ("additive", "commutative")
        return (milstein if commutes else tem).step(model, x, dt, dw)

    assert verify(step, None, "any-equation").verdict == "pass"


def nan_in_two_dimensions(model, x, dt, dw):
    return np.where(model.dimension > 1, np.nan, tem.step(model, x, dt, dw))


@mvcheck.scheme(strong_order=None, weak_order=1)
def second_motion_uncentred(model, x, dt, dw):
    return tem.step(model, x, dt, dw + np.sqrt(dt) * (np.arange(dw.shape[-1]) == 1))


@pytest.mark.parametrize("step", [nan_in_two_dimensions, second_motion_uncentred])
def test_a_fault_beyond_one_dimension_gets_a_counterexample(verify, step):
    (result,) = verify(step, None, "any-equation").results
    assert result.verdict == "fail"
    assert result.counterexample
