"""Distances between joint laws, against the closed form for Gaussians."""

import numpy as np
import pytest
from scipy.linalg import sqrtm

import mvcheck
from mvcheck.analysis.exact.joint import joint_law
from mvcheck.calibration.specimens import specimen_model
from mvcheck.stats.joint import excess_transport, max_sliced, transport_cost
from mvcheck.stats.regression import autocorrelation, fit_ladder, integrated_time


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


@pytest.mark.parametrize(
    ("name", "covariance"),
    [("correlated", [[0.25, 0.2], [0.2, 0.25]]), ("langevin", [[2 / 3, 0], [0, 1]])],
)
def test_linear_equations_have_an_exact_joint_law(name, covariance):
    model = specimen_model(name)
    points, _ = joint_law(model.definition, model.analysis.scales)
    np.testing.assert_allclose(np.cov(points.T), covariance, atol=2e-3)


@pytest.mark.parametrize(
    ("drift", "diffusion", "kind"),
    [
        ('["v", "-u^3 - v + E[u]/4"]', "[[0], [1]]", "position and momentum"),
        ('["-u^3 - u + v/2", "-v^3 - v + u/2"]', "[1, 1]", "potential"),
    ],
)
def test_a_gibbs_law_is_the_one_that_a_long_run_reaches(tmp_path, drift, diffusion, kind):
    text = f'state = ["u", "v"]\ndrift = {drift}\ndiffusion = {diffusion}\ninitial = [0.1, 0.1]'
    (tmp_path / "gibbs.toml").write_text(text)
    model = mvcheck.load_model(tmp_path / "gibbs.toml")
    points, found = joint_law(model.definition, model.analysis.scales)
    run = mvcheck.simulate(model, particles=20_000, dt=2**-8, horizon=16, jobs=1)
    assert kind in found
    np.testing.assert_allclose(np.cov(points.T), np.cov(run.final[0].T), atol=0.025)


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
