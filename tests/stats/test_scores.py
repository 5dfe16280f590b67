import numpy as np
import pytest

from mvcheck.stats.scores import Scores, most_excessive, variance_ratio


def test_intervals_cover_a_coefficient_as_often_as_they_say():
    rng, misses = np.random.default_rng(0), 0
    for _ in range(1000):
        weights = rng.normal(size=(20, 1, 50))
        innovations = 0.1 * weights[:, 0] + rng.normal(size=(20, 50))
        fits = Scores.of_steps(weights, innovations, np.ones((20, 50))).total().fits()
        low, high = fits.estimate(0).bounds(0.1)
        misses += not low <= 0.1 <= high
    assert 30 < misses < 120


def test_noise_that_a_step_shares_widens_the_interval():
    rng, ones = np.random.default_rng(0), np.ones((400, 100))
    shared = rng.normal(size=(400, 1)) * ones
    error = Scores.of_steps(ones[:, None], shared, ones).total().fits().error[0]
    assert error == pytest.approx(1 / np.sqrt(400), rel=0.15)


def test_a_variance_has_the_chi_square_interval():
    # The quantiles at 2.5 % and 97.5 % of ten degrees of freedom are 3.247 and 20.483.
    assert variance_ratio(1.0, 10).bounds(0.05) == pytest.approx((10 / 20.483, 10 / 3.247), 1e-3)


def test_the_worst_value_is_that_farthest_beyond_its_range_in_errors():
    value, error = np.array([5.0, -2.0, np.nan]), np.array([10.0, 0.1, 1.0])
    assert most_excessive(value, error, -np.ones(3), np.ones(3)) == (1,)
