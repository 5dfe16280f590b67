import numpy as np
import pytest

from mvcheck.stats.regression import autocorrelation, fit_ladder, integrated_time


def test_a_ladder_that_bends_lacks_fit():
    steps, rng = 2.0 ** -np.arange(7, 12), np.random.default_rng(0)
    noise = rng.gamma(9, 1 / 9, (32, 1)) * rng.gamma(400, 1 / 400, (32, 5))
    straight, bent = (fit_ladder(steps, noise * (9 * steps + floor), 2) for floor in (0, 0.005))
    assert (straight.order.value, straight.constant) == pytest.approx((0.5, 3), rel=0.1)
    assert bent.p_value < 1e-6 < 1e-3 < straight.p_value


def test_the_integrated_time_of_an_autoregression():
    series = np.random.default_rng(0).normal(size=(400, 200))
    for k in range(1, 200):
        series[:, k] = 0.5 * series[:, k - 1] + 0.75**0.5 * series[:, k]
    assert integrated_time(autocorrelation(series)) == pytest.approx(3, rel=0.1)
