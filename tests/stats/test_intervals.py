"""How often the intervals miss a truth that is known. `pytest -s` prints the rates."""

import numpy as np
import pytest

from mvcheck.stats.estimate import largest
from mvcheck.stats.intervals import (
    bounded_mean,
    jackknife,
    largest_mean,
    norm_of_mean,
    positive_mean,
    proportion,
    ratio_of_means,
)
from mvcheck.stats.regression import fit_ladder, slope

TRIALS, SYSTEMS = 2000, 32
STEPS = 2.0 ** -np.arange(9, 12)

# Laws of a system's mean square error, each with mean 1.
LAWS = {
    "light": lambda rng, shape: rng.gamma(50, 1 / 50, shape),
    "chi-square": lambda rng, shape: rng.chisquare(1, shape),
    "lognormal": lambda rng, shape: rng.lognormal(-0.5, 1, shape),
    "pareto": lambda rng, shape: 2 * rng.pareto(3, shape),  # it has no third moment
}


def ladder(rng, law):
    """Errors of order 1/2 that share a factor, as those on one path do."""
    return law(rng, (SYSTEMS, 1)) * law(rng, (SYSTEMS, len(STEPS))) * STEPS


ESTIMATORS = {
    "slope": (lambda rng, law: slope(STEPS, ladder(rng, law), 2), 0.5),
    "ratio": (lambda rng, law: ratio_of_means(*ladder(rng, law)[:, :2].T), 2.0),
    "mean": (lambda rng, law: positive_mean(law(rng, SYSTEMS)), 1.0),
}


def assert_covers(name, draw, truth, trials=TRIALS):
    rng = np.random.default_rng(0)
    estimates = [draw(rng) for _ in range(trials)]
    for alpha in (0.05, 0.001):
        low, high = np.transpose([estimate.bounds(alpha) for estimate in estimates])
        misses = int(((truth < low) | (truth > high)).sum())
        print(f"{name}: {misses / trials:.2%} missed at a nominal {alpha:.1%}")
        assert proportion(misses, trials).bounds(1e-4)[0] <= alpha


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_jackknife_intervals_cover(estimator, law):
    estimate, truth = ESTIMATORS[estimator]
    assert_covers(f"{estimator}, {law}", lambda rng: estimate(rng, LAWS[law]), truth)


@pytest.mark.parametrize("shift", [0.0, 0.3])
def test_bounds_on_a_vector_cover_at_zero_too(shift):
    def rows(rng):
        return shift + rng.normal(size=(SYSTEMS, 1)) + 0.3 * rng.standard_t(4, (SYSTEMS, 9))

    assert_covers("norm", lambda rng: norm_of_mean(rows(rng)), 3 * shift)
    assert_covers("largest", lambda rng: largest_mean(rows(rng)), shift)


@pytest.mark.slow
def test_the_jackknife_decides_since_least_squares_covers_no_better():
    """At the level that matters, summed over the heavy-tailed laws, on the same samples."""
    rng, misses = np.random.default_rng(0), {"jackknife": 0, "least squares": 0}
    for law in ("chi-square", "lognormal", "pareto"):
        samples = [ladder(rng, LAWS[law]) for _ in range(TRIALS)]
        for name, fit in zip(misses, (slope, lambda *a: fit_ladder(*a).order), strict=True):
            estimates = [fit(STEPS, sample, 2) for sample in samples]
            bounds = np.array([[e.bounds(alpha) for e in estimates] for alpha in (0.05, 0.001)])
            usual, rare = ((bounds[..., 0] > 0.5) | (bounds[..., 1] < 0.5)).mean(axis=1)
            print(f"{name}, {law}: {usual:.2%} and {rare:.2%} missed")
            misses[name] += rare
    assert misses["jackknife"] <= misses["least squares"]


def test_a_maximum_and_a_rare_event_are_covered():
    def maximum(rng):
        return largest([positive_mean(rng.gamma(9, 1 / 9, SYSTEMS)) for _ in range(5)])

    assert_covers("maximum", maximum, 1.0, 500)
    assert_covers("rare", lambda rng: bounded_mean(rng.random(200) < 0.01), 0.01, 300)


def test_one_huge_value_proves_a_large_mean():
    assert positive_mean(np.array([1.0] * 31 + [1e25])).bounds(1e-6)[0] > 1e10


def test_a_constant_sample_has_no_spread():
    assert positive_mean(np.full(128, 324.0)).bounds(1e-6) == pytest.approx((324, 324))


@pytest.mark.parametrize(("poison", "low"), [(np.nan, -np.inf), (np.inf, np.inf)])
def test_a_nan_bounds_nothing_and_an_overflow_is_certain(poison, low):
    with np.errstate(all="ignore"):
        bounds = jackknife(np.array([1.0, 2.0, 3.0, poison]), float).bounds(0.05)
    assert bounds == (low, np.inf)
