"""Sound loops on which no check is tuned. One that leads to a change moves to `development`."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.loops.loop import Loops

LOOPS = Loops("held-out")


@LOOPS.on("flock")
def checkpoints(x: Array, dt: float, steps: int, sigma: float = 0.8) -> Array:
    """Each leg of the run starts from the checkpoint that the one before it wrote."""
    store = [x.copy()]
    legs, rest = divmod(steps, 750)
    for length in [750] * legs + [rest]:
        y = store[-1].copy()
        for _ in range(length):
            kick = np.random.normal(0.0, np.sqrt(dt), len(y))
            y += (0.6 * y.mean() - 1.9 * y) * dt + sigma * np.hypot(1.0, y / 2) * kick
        store.append(y)
    return store[-1]


@LOOPS.on("circuit", "(d, M)")
def noise_pool(x: Array, dt: float, steps: int) -> Array:
    """A pool of draws that is refilled when it is used up."""
    rng = np.random.default_rng(2024)
    size = min(steps, 2048)
    pool = rng.standard_normal((size, *x.shape))
    at = 0
    matrix = np.array([[-2.0, 0.8], [0.0, -1.5]])
    pull, loudness = np.array([[0.5], [-0.4]]), np.array([[0.9], [0.6]])
    for _ in range(steps):
        if at == size:
            pool = rng.standard_normal((size, *x.shape))
            at = 0
        drift = matrix @ x + pull * x.mean(axis=1, keepdims=True)
        x = x + drift * dt + loudness * dt**0.5 * pool[at]
        at += 1
    return x


@LOOPS.on("seasons")
def epochs(x: Array, dt: float, steps: int) -> Array:
    """A clock that is carried from one epoch to the next, and a log of the spread."""
    clock, log = 0.0, []
    for first in range(0, steps, 400):
        count = min(400, steps - first)
        for j in range(count):
            force = 1.5 * np.sin(3.0 * (clock + j * dt))
            x = x + (0.7 * x.mean() - 2.0 * x + force) * dt
            x = x + 0.6 * np.sqrt(dt) * np.random.randn(x.size)
        clock += count * dt
        log.append(x.std())
    return x


@LOOPS.on("flock")
def ring_of_states(x: Array, dt: float, steps: int, dw: Array) -> Array:
    """The last states are kept in a ring, and after a burn-in their deviations are summed."""
    ring = np.zeros((300, len(x)))
    ring[0] = x
    total = np.zeros(len(x))
    for n in range(steps):
        now = ring[n % 300]
        mean = now.mean()
        if n >= 5000:
            deviation = now - mean
            total += deviation**2
        move = (0.6 * (mean - now) - 1.3 * now) * dt + 0.4 * np.sqrt(4.0 + now**2) * dw[n]
        ring[(n + 1) % 300] = now + move
    return ring[steps % 300]


@LOOPS.on("circuit", "(M, d)")
def batches_with_seeds(x: Array, dt: float, steps: int, rng: np.random.Generator) -> Array:
    """Each batch of steps has a generator of its own."""
    u, v = x[:, 0], x[:, 1]
    seed = int(rng.integers(10**6))
    for batch in range(-(-steps // 1200)):
        own = np.random.default_rng(seed + batch)
        for _ in range(batch * 1200, min((batch + 1) * 1200, steps)):
            du = (0.8 * v - 2.0 * u + 0.5 * u.mean()) * dt + own.normal(0, 0.9 * dt**0.5, len(u))
            dv = -(1.5 * v + 0.4 * v.mean()) * dt + own.normal(0, 0.6 * dt**0.5, len(v))
            u, v = u + du, v + dv
    return np.column_stack([u, v])
