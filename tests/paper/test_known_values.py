"""Simulations against figures that were computed with no code of this project.

Each tolerance is our own interval, widened for the other side's sampling error and rounding.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import fisher_exact

from mvcheck import simulate
from mvcheck.paper.densities import TIMES, snapshots
from mvcheck.paper.examples import Example
from mvcheck.paper.paths import blown_up
from mvcheck.paper.rates import error_curves
from mvcheck.paper.sizes import PUBLISHED, Size
from mvcheck.stats.intervals import jackknife

ALPHA = 1e-4


def assert_agrees(estimate, known, their_share=1.0, rounding=0.005):
    """`their_share` is the variance of the known figure over that of ours."""
    low, high = estimate.bounds(ALPHA)
    reach = (high - low) / 2 * math.sqrt(1 + their_share) + rounding
    assert estimate.value == pytest.approx(known, abs=reach)


@pytest.mark.parametrize(
    ("model", "systems", "log2_rmse", "order"),
    [
        ("quadratic", 64, [-11.28, -11.97, -12.61, -13.19, -13.80], 0.63),
        ("cubic-2d", 32, [-9.10, -9.64, -10.19, -10.74, -11.36], 0.56),
    ],
)
@pytest.mark.slow
def test_the_published_ladder(make_setup, model, systems, log2_rmse, order):
    """The steps are the paper's. M is smaller, which the error does not depend on."""
    size = replace(PUBLISHED["rate"], particles=400, systems=systems)
    (curve,) = error_curves(make_setup({"rate": size}), "TEM", "rate", Example(model))
    share = size.particles * systems / 50_000
    for squares, known in zip(curve.squares.T, log2_rmse, strict=True):
        assert_agrees(jackknife(squares, lambda mean: np.log2(mean) / 2), known, share)
    assert_agrees(curve.order, order, share)


@pytest.mark.parametrize(
    ("scheme", "start", "time", "mean", "variance", "rounding"),
    [
        ("TEM", "N(3, 9)", 30, 0.16, 0.33, 0.005),
        ("TEM", "N(20, 400)", 30, 0.16, 0.33, 0.005),
        ("TEM", "N(20, 400)", 2, None, 0.34, 0.005),
        ("tamed", "N(3, 9)", 30, 0.35, 0.68, 0.005),
        ("tamed", "N(20, 400)", 30, 0.35, 0.68, 0.005),
        ("tamed", "N(20, 400)", 2, None, 290, 5),
    ],
)
def test_the_moments_on_arctan(make_setup, scheme, start, time, mean, variance, rounding):
    setup = make_setup({"tamed-from-afar": Size(32, 256, (2**-4,), horizon=30)})
    cloud = snapshots(setup, scheme, start).clouds[TIMES.index(time), ..., 0]
    moments = np.stack([cloud.mean(axis=1), (cloud**2).mean(axis=1)], axis=1)
    if mean is not None:
        assert_agrees(jackknife(moments, lambda m: m[0]), mean)
    assert_agrees(jackknife(moments, lambda m: m[1] - m[0] ** 2), variance, rounding=rounding)


def test_em_blows_up_in_58_percent_of_systems():
    sizes = {"particles": 2000, "replicates": 800, "dt": 0.05, "horizon": 10}
    blown = blown_up(simulate("quadratic", "em", **sizes, initial=[18.0], jobs=1).final)
    known = [232, 168]  # of 400 systems
    assert fisher_exact([[blown.sum(), (~blown).sum()], known]).pvalue > ALPHA
