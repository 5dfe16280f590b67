"""A solver as researchers write it: its own loop, its own noise, its equation written in."""

import numpy as np

import mvcheck


def simulate(x, h, n):
    for _ in range(n):
        dw = np.sqrt(h) * np.random.randn(len(x))
        x = x + (-2 * x + np.sin(x) + 0.5 * x.mean()) * h + 0.5 * np.sqrt(1 + x**2) * dw
    return x


@mvcheck.solver(layout="(M,)")
def solve(x0, dt, steps):
    return simulate(x0, dt, steps)
