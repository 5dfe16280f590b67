import numpy as np
from scipy import stats

from mvcheck.stats import distances
from mvcheck.stats.intervals import (
    proportion,
)


def correlated(rng):
    """The particles of a system share a shift, as interacting ones do."""
    return 0.2 * rng.normal(size=(16, 1, 1)) + rng.normal(size=(16, 200, 1))


def test_ks_over_systems_keeps_its_level_where_ks_over_particles_does_not():
    rng = np.random.default_rng(0)
    pairs = [(correlated(rng), correlated(rng)) for _ in range(200)]
    ours = sum(distances.kolmogorov(a, b)[1] < 0.05 for a, b in pairs)
    naive = sum(
        stats.ks_2samp(a.ravel(), b.ravel(), method="asymp").pvalue < 0.05 for a, b in pairs
    )
    assert proportion(ours, 200).bounds(1e-3)[0] <= 0.05 < proportion(naive, 200).bounds(1e-3)[0]


def test_distances_between_two_normal_laws():
    a, b = np.random.default_rng(0).normal(size=(2, 32, 4000, 1))
    shifted = distances.wasserstein(
        distances.quantile_curves(a + 0.5), distances.quantile_curves(b)
    )
    low, high = shifted.bounds(1e-4)
    assert 0.45 < low < 0.5 < high < 0.55
    low, high = distances.kolmogorov(a + 0.5, b)[0].bounds(1e-4)
    assert 0.17 < low < 2 * stats.norm.cdf(0.25) - 1 < high < 0.23
