"""Distances between joint laws, against the closed form for Gaussians."""

import numpy as np
import pytest
from scipy.linalg import sqrtm

from mvcheck.stats.joint import excess_transport, max_sliced, transport_cost


def gaussians(d, correlation):
    """Both have standard marginals. The first and last components of one are correlated."""
    covariance = np.eye(d)
    covariance[0, -1] = covariance[-1, 0] = correlation
    white, other = np.random.default_rng(d).normal(size=(2, 32, 1000, d))
    return white @ sqrtm(covariance).real, other, covariance


@pytest.mark.parametrize("d", range(2, 7))
@pytest.mark.parametrize("correlation", [0, 0.8])
def test_the_max_sliced_distance(d, correlation):
    sliced = max_sliced(*gaussians(d, correlation)[:2])
    low, high = sliced.distance.bounds(1e-3)
    truth = 1 - np.sqrt(1 - correlation)
    assert low <= truth + 1e-9 < high < low + 0.12  # no wider than what the checks call equal
    assert not correlation or np.flatnonzero(sliced.directions[sliced.worst]).tolist() == [0, d - 1]


@pytest.mark.parametrize("d", [2, 4, 6])
def test_exact_transport(d):
    clouds, others, covariance = gaussians(d, 0.8)
    root = sqrtm(covariance).real
    # A symmetric root is the optimal map, so on these points the closed form holds as a sum.
    points = others[0, :300]
    assert transport_cost(points, points @ root) == pytest.approx(
        ((points @ root - points) ** 2).sum(1).mean()
    )
    low, high = excess_transport(clouds, others)[0].bounds(1e-3)
    assert 0 < low < np.trace(covariance + np.eye(d) - 2 * root)
    low, high = excess_transport(*gaussians(d, 0)[:2])[0].bounds(1e-3)
    assert low < 0 < high


def test_one_correlated_pair_is_found_among_many_components():
    sliced = max_sliced(*gaussians(9, 0.8)[:2])
    low, high = sliced.distance.bounds(1e-3)
    assert 0 < low <= 1 - np.sqrt(0.2) < high
    assert np.flatnonzero(sliced.directions[sliced.worst]).tolist() == [0, 8]
