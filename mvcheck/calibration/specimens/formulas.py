"""Sound solvers, in whose formulas slips are made for mvcheck to name.

Each takes (x, dt, steps, rng), and draws once a step for each Brownian motion. One on whose slips
the search for the equation is tuned is held out no more.
"""

import numpy as np
from numpy.random import Generator

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Originals

SOLVERS = Originals("formulas")


@SOLVERS.add("""
    state = "x"
    drift = "x - x^3 - 0.8*(x - E[x]) + 0.3*sin(x)"
    diffusion = "0.7*sqrt(1 + x^2/4)"
    initial = "normal(1, 0.5)"
""")
def wells(x: Array, dt: float, steps: int, rng: Generator) -> Array:
    for _ in range(steps):
        m = x.mean()
        f = x * (1 - x**2) + 0.8 * (m - x) + 0.3 * np.sin(x)
        g = 0.7 * np.sqrt(1 + 0.25 * x**2)
        x = x + f * dt + g * np.sqrt(dt) * rng.standard_normal(len(x))
    return x


@SOLVERS.add(
    """
    state = ["v", "w"]
    drift = ["v - v^3/3 - w + I + J*(E[v] - v)", "c*(v + a - b*w)"]
    diffusion = [["sigma"], [0]]
    initial = ["normal(0, 0.5)", "normal(0.5, 0.5)"]
    parameters = {a = 0.7, b = 0.8, c = 0.08, I = 0.5, J = 1.2, sigma = 0.4}
    """,
    layout="(d, M)",
)
def neurons(x: Array, dt: float, steps: int, rng: Generator) -> Array:
    a, b, c, current, coupling, sigma = 0.7, 0.8, 0.08, 0.5, 1.2, 0.4
    v, w = x
    for _ in range(steps):
        dv = v - v**3 / 3 - w + current - coupling * (v - np.mean(v))
        dw = c * (v + a - b * w)
        v, w = v + dv * dt + sigma * np.sqrt(dt) * rng.standard_normal(len(v)), w + dw * dt
    return np.array([v, w])


@SOLVERS.add(
    """
    state = ["x", "v"]
    drift = ["v", "-gamma*x + K*E[(v' - v)/(1 + (x' - x)^2)^beta]"]
    diffusion = [[0], ["sigma"]]
    initial = ["normal(0, 1)", "normal(0, 1)"]
    parameters = {gamma = 0.3, K = 1.5, beta = 0.4, sigma = 0.6}
    """,
    layout="(d, M)",
)
def flock(state: Array, dt: float, steps: int, rng: Generator) -> Array:
    gamma, strength, beta, sigma = 0.3, 1.5, 0.4, 0.6
    x, v = state
    for _ in range(steps):
        r = x[None, :] - x[:, None]
        psi = strength / (1 + r**2) ** beta
        pull = np.mean(psi * (v[None, :] - v[:, None]), axis=1)
        force = pull - gamma * x
        x, v = x + v * dt, v + force * dt + sigma * np.sqrt(dt) * rng.standard_normal(len(v))
    return np.array([x, v])


@SOLVERS.add("""
    state = "theta"
    drift = "omega - h*sin(theta) + K*E[sin(theta' - theta - alpha)]"
    diffusion = "sqrt(2*D)"
    initial = "uniform(-2, 2)"
    parameters = {omega = 0.6, h = 0.4, K = 2, alpha = 0.3, D = 0.35}
    domain.theta = "periodic(-pi, pi)"
""")
def rotators(theta: Array, dt: float, steps: int, rng: Generator) -> Array:
    omega, h, coupling, alpha, diffusivity = 0.6, 0.4, 2.0, 0.3, 0.35
    for _ in range(steps):
        pull = np.sin(theta[None, :] - theta[:, None] - alpha).sum(axis=1) / len(theta)
        speed = omega + coupling * pull - h * np.sin(theta)
        g = np.sqrt(2 * diffusivity)
        theta = theta + speed * dt + g * np.sqrt(dt) * rng.standard_normal(len(theta))
    return theta


@SOLVERS.add("""
    state = "x"
    drift = "-x^3 + a*x + b*E[tanh(x)] + A*cos(omega*t)"
    diffusion = "sigma*(1 + E[x^2])/(2 + x^2)"
    initial = "normal(0.5, 0.5)"
    parameters = {a = 0.6, b = 1.3, A = 0.9, omega = 2.5, sigma = 0.45}
""")
def forced(x: Array, dt: float, steps: int, rng: Generator, t0: float) -> Array:
    a, b, amplitude, omega, sigma = 0.6, 1.3, 0.9, 2.5, 0.45
    for n in range(steps):
        t = t0 + n * dt
        f = -(x**3) + a * x + b * np.tanh(x).mean() + amplitude * np.cos(omega * t)
        g = sigma * (1 + np.mean(x**2)) / (2 + x**2)
        x = x + f * dt / (1 + dt * np.abs(f)) + g * np.sqrt(dt) * rng.standard_normal(len(x))
    return x


@SOLVERS.add("""
    state = "x"
    drift = "-lam*(x - m)"
    diffusion = "sigma*(x - m)"
    initial = "uniform(-1, 2)"
    parameters = {lam = 1.4, sigma = 0.6, alpha = 0.5}
    [definitions]
    w = "exp(-alpha*sqrt(1 + (x - 1)^2))"
    m = "E[x*w]/E[w]"
""")
def consensus(x: Array, dt: float, steps: int, rng: Generator) -> Array:
    lam, sigma, alpha = 1.4, 0.6, 0.5
    for _ in range(steps):
        cost = np.sqrt(1 + (x - 1) ** 2)
        w = np.exp(-alpha * cost)
        m = np.sum(w * x) / np.sum(w)
        f = lam * (m - x)
        g = sigma * (x - m)
        x = x + f * dt + g * np.sqrt(dt) * rng.standard_normal(len(x))
    return x


@SOLVERS.add("""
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


@SOLVERS.add("""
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


@SOLVERS.add(
    """
    state = ["u", "v"]
    drift = ["r*u*(1 - E[u]/K) - a*u*v/(1 + h*u)", "b*u*v/(1 + h*u) - d*v + q*(E[v] - v)"]
    diffusion = ["0.25*u", "0.15*v"]
    initial = ["uniform(0.5, 1.5)", "uniform(0.3, 0.9)"]
    positive = ["u", "v"]
    parameters = {r = 1.1, K = 2.5, a = 0.9, b = 0.65, h = 0.4, d = 0.45, q = 0.7}
    """,
    layout="(d, M)",
    held_out=True,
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
