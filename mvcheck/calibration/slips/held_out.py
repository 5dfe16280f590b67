"""Solvers that were written after the search was finished. Nothing was tuned on their slips."""

import numpy as np
from numpy.random import Generator

from mvcheck.arrays import Array
from mvcheck.calibration.slips.script import Scripts

SCRIPTS = Scripts()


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
