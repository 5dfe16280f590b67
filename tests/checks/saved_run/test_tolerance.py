"""The formula of the tolerance, on made-up local errors of two methods in three regressions."""

from types import SimpleNamespace

import numpy as np
import pytest

from mvcheck.checks.saved_run.tolerance import coefficient_tolerance
from mvcheck.experiments.saved_run.local_errors import LocalErrors
from mvcheck.experiments.saved_run.regressions import Regressor

REGRESSORS = [
    Regressor("drift", 0, 0, "whole", ""),
    Regressor("drift", 0, 1, "term", "x"),
    Regressor("noise", 0, 0, "whole", ""),
]
WEIGHT = np.array([[4.0, 1.0, 1.0]])


def tolerance(bias=((0, 0, 0), (0, 0, 0)), error=0.0, rounding=0.0, slack=0.0):
    bias, none = np.array(bias, float)[:, None], np.zeros(1)
    errors = LocalErrors(bias, np.full_like(bias, error), WEIGHT, rounding + 0 * WEIGHT, none, none)
    path = SimpleNamespace(regressors=REGRESSORS, scores=SimpleNamespace(weight=WEIGHT))
    found = coefficient_tolerance(SimpleNamespace(local_errors=errors, path=path, slack=slack))
    return found.least[0], found.most[0]


def test_a_bias_is_tolerated_on_its_own_side_and_a_fifth_of_it_elsewhere_in_its_part():
    least, most = tolerance(bias=((0.1, 0, 0), (0, 0, -0.5)))
    assert least == pytest.approx([-0.02, -0.04, -0.6])
    assert most == pytest.approx([0.12, 0.04, 0.1])


def test_sampling_error_rounding_and_slack_add_up():
    least, most = tolerance(error=0.01, rounding=0.001, slack=0.05)
    assert most == pytest.approx([0.081, 0.131, 0.081])
    assert least == pytest.approx(-most)
