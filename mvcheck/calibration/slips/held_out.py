"""Solvers that were written after the search was finished. Nothing was tuned on their slips."""

import numpy as np
from numpy.random import Generator

from mvcheck.arrays import Array
from mvcheck.calibration.slips.script import Scripts

SCRIPTS = Scripts()


@SCRIPTS.solving("""
    state = "x"
    drift = "k*E[(x' - x)*exp(-(x' - x)^2/(2*R^2))] + mu*(c - x)"
    diffusion = "s*(1 - x^2)"
    initial = "uniform(-0.8, 0.8)"
    parameters = {k = 1.7, R = 0.6, mu = 0.9, c = 0.2, s = 0.35}
    domain.x = [-1, 1]
""")
def opinions(x: Array, dt: float, steps: int, rng: Generator) -> Array:
    k, radius, mu, target, s = 1.7, 0.6, 0.9, 0.2, 0.35
    for _ in range(steps):
        d = x[:, None] - x[None, :]
        trust = np.exp(-0.5 * (d / radius) ** 2)
        f = -k * (trust * d).mean(axis=1) - mu * (x - target)
        g = s * (1 - x) * (1 + x)
        x = x + f * dt + g * np.sqrt(dt) * rng.standard_normal(len(x))
    return x


@SCRIPTS.solving(
    """
    state = ["u", "v"]
    drift = ["r*u*(1 - E[u]/K) - a*u*v/(1 + h*u)", "b*u*v/(1 + h*u) - d*v + q*(E[v] - v)"]
    diffusion = ["0.25*u", "0.15*v"]
    initial = ["uniform(0.5, 1.5)", "uniform(0.3, 0.9)"]
    positive = ["u", "v"]
    parameters = {r = 1.1, K = 2.5, a = 0.9, b = 0.65, h = 0.4, d = 0.45, q = 0.7}
    """,
    layout="(d, M)",
)
def predators(state: Array, dt: float, steps: int, rng: Generator) -> Array:
    r, capacity, a, b, h, death, q = 1.1, 2.5, 0.9, 0.65, 0.4, 0.45, 0.7
    u, v = state
    for _ in range(steps):
        eaten = u * v / (1 + h * u)
        fu = r * u * (1 - u.mean() / capacity) - a * eaten
        fv = b * eaten - (death + q) * v + q * v.mean()
        gu = 0.25 * u
        gv = 0.15 * v
        u = u + fu * dt + gu * np.sqrt(dt) * rng.standard_normal(len(u))
        v = v + fv * dt + gv * np.sqrt(dt) * rng.standard_normal(len(v))
    return np.array([u, v])


@SCRIPTS.solving("""
    state = "x"
    drift = "a*(E[x] - x) - b*tanh(x) - c*x*E[(x - E[x])^2]"
    diffusion = [["sigma*sqrt(1 - rho^2)*(2 + cos(x))", "sigma*rho"]]
    initial = "normal(0.5, 0.7)"
    common_noise = [2]
    parameters = {a = 1.6, b = 0.75, c = 0.3, sigma = 0.4, rho = 0.55}
""")
def banks(x: Array, dt: float, steps: int, rng: Generator) -> Array:
    a, b, c, sigma, rho = 1.6, 0.75, 0.3, 0.4, 0.55
    for _ in range(steps):
        m = np.mean(x)
        variance = np.mean(x**2) - m**2
        f = a * (m - x) - b * np.tanh(x) - c * variance * x
        own = sigma * np.sqrt(1 - rho**2) * (2 + np.cos(x))
        shared = sigma * rho
        shock = own * rng.standard_normal(len(x)) + shared * rng.standard_normal(1)
        x = x + f * dt + np.sqrt(dt) * shock
    return x
