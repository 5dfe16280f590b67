"""The reference scheme against the linear model's solution, which takes no Euler step."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import expm

from mvcheck import load_model, simulate


@dataclass(frozen=True)
class LinearSystem:
    """dX_i = (-a X_i + b mean(X)) dt + sigma X_i dB_i."""

    a: float
    b: float
    sigma: float

    def path_end(self, initial, increments, dt: float):
        """The state (..., M, 1) after the Brownian `increments` (steps, ..., M, 1).

        Without interaction each particle is a geometric Brownian motion, and without noise the
        mean grows at rate b. This composes those two exact flows. It is the exact solution if
        b = 0, sigma = 0 or M = 1. Otherwise the solution depends on the path between the grid
        points, and the error is of order b sigma dt, against Euler's sigma^2 sqrt(dt).
        """
        x, pull = np.array(initial, dtype=float), np.expm1(self.b * dt / 2)
        for dw in increments:
            x += pull * x.mean(axis=-2, keepdims=True)
            x *= np.exp(self.sigma * dw - (self.a + self.sigma**2 / 2) * dt)
            x += pull * x.mean(axis=-2, keepdims=True)
        return x

    def moments(
        self, mean: float, variance: float, particles: int, time: float
    ) -> tuple[float, float, float]:
        """E X_i, E X_i^2 and E X_i X_j for i != j, from independent starts.

        By Ito's formula, the last two solve a linear system of their own.
        """

        own, others = 2 * self.b / particles, 2 * self.b * (1 - 1 / particles)
        rates = np.array([[self.sigma**2 + own, others], [own, others]]) - 2 * self.a * np.eye(2)
        square, product = expm(rates * time) @ [mean**2 + variance, mean**2]
        return mean * float(np.exp((self.b - self.a) * time)), float(square), float(product)


MODEL = load_model("linear")
SYSTEM = LinearSystem(**MODEL.definition.parameters)


def draw(steps, systems, particles):
    rng = np.random.default_rng(0)
    initial = rng.normal(1, 0.5, (systems, particles, 1))
    return initial, rng.normal(0, steps**-0.5, (steps, *initial.shape))


def coarsened(increments, steps):
    return increments.reshape(steps, -1, *increments.shape[1:]).sum(axis=1)


def rms(difference):
    return np.sqrt(np.mean(difference**2))


def test_one_particle_is_a_geometric_brownian_motion():
    initial, increments = draw(8, 5, 1)
    rate = SYSTEM.b - SYSTEM.a - SYSTEM.sigma**2 / 2
    truth = initial * np.exp(rate + SYSTEM.sigma * increments.sum(axis=0))
    np.testing.assert_allclose(SYSTEM.path_end(initial, increments, 1 / 8), truth, rtol=1e-13)


def test_without_noise_it_is_a_matrix_exponential():
    initial, increments = draw(2, 1, 4)
    truth = expm(-2 * np.eye(4) + 0.7 / 4) @ initial
    np.testing.assert_allclose(LinearSystem(2, 0.7, 0).path_end(initial, increments, 0.5), truth)


def test_tem_converges_to_it_at_order_one_half():
    initial, increments = draw(2048, 200, 5)
    truth = SYSTEM.path_end(initial, increments, 1 / 2048)
    ladder, errors = [128, 512, 2048], []
    for steps in ladder:
        noise = coarsened(increments, steps)
        sizes = {"particles": 5, "replicates": 200, "dt": 1 / steps, "horizon": 1.0}
        run = simulate(MODEL, "tem", initial=initial, increments=noise, jobs=1, **sizes)
        errors.append(rms(run.final - truth))
    assert -np.polyfit(np.log(ladder), np.log(errors), 1)[0] == pytest.approx(0.5, abs=0.07)
    own_error = rms(SYSTEM.path_end(initial, coarsened(increments, 1024), 1 / 1024) - truth)
    assert own_error < errors[-1] / 50


@pytest.mark.parametrize("particles", [2, 10])
def test_the_moments_of_a_finite_system(particles):
    system = LinearSystem(a=1, b=0.8, sigma=0.5)
    x = system.path_end(*draw(32, 40_000 // particles, particles), 1 / 32)[..., 0]
    samples = np.array([x.mean(axis=1), (x**2).mean(axis=1), x[:, 0] * x[:, 1]])
    distance = samples.mean(axis=1) - system.moments(1, 0.25, particles, 1)
    assert (np.abs(distance) < 4 * samples.std(axis=1) / np.sqrt(len(x))).all()
