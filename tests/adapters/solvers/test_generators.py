"""Further ways to draw a normal number. Each must be fed the Brownian path."""

import random

import numpy as np
import pytest

import mvcheck


def into_a_buffer(particles):
    np.random.default_rng().standard_normal(out=(buffer := np.empty((particles, 3))))
    return buffer


def from_an_own_random(particles):
    source = random.Random()
    return np.array([[source.gauss(0, 1) for _ in range(3)] for _ in range(particles)])


@pytest.mark.parametrize("draw", [into_a_buffer, from_an_own_random])
def test_the_draws_are_fed(follows_our_path, loops, pair, draw):
    assert follows_our_path(loops["drawing"](draw), pair)


def test_a_singular_covariance_keeps_its_law(pair):
    covariance, drawn = np.array([[1.0, 2.0], [2.0, 4.0]]), []

    @mvcheck.solver
    def solve(x, dt, steps):
        drawn.append(np.random.multivariate_normal([1, 0], covariance, 4000))
        return x

    mvcheck.simulate(pair, solve, particles=2, dt=1, jobs=0)
    np.testing.assert_allclose(np.cov(drawn[-1].T), covariance, rtol=0.15)
    np.testing.assert_allclose(drawn[-1][:, 1], 2 * (drawn[-1][:, 0] - 1), atol=1e-6)
