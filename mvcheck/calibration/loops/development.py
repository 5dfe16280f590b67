"""Sound loops that were in sight while the checks were written."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.loops.loop import Loops

LOOPS = Loops("development")


@LOOPS.on("flock")
def blocks(x: Array, dt: float, steps: int, a: float = 1.3, k: float = 0.6) -> Array:
    """Whole blocks, each with its noise drawn at once, and then the remainder."""

    def advance(y: Array, count: int) -> Array:
        for z in np.random.randn(count, len(y)):
            y = y + (k * (y.mean() - y) - a * y) * dt + 0.8 * np.sqrt((1 + y * y / 4) * dt) * z
        return y

    for _ in range(steps // 1000):
        x = advance(x, 1000)
    return advance(x, steps % 1000)


@LOOPS.on("seasons")
def saving(x: Array, dt: float, steps: int, t0: float) -> Array:
    """Every hundredth state is centred and saved, and the clock is set right."""
    rng = np.random.default_rng()
    saved, t = [], t0
    for n in range(1, steps + 1):
        drift = 0.7 * x.mean() - 2.0 * x + 1.5 * np.sin(3.0 * t)
        x = x + drift * dt + rng.normal(0.0, 0.6 * dt**0.5, len(x))
        t += dt
        if n % 100 == 0:
            record = x.copy()
            record -= x.mean()
            saved.append(record)
            t = t0 + n * dt
    return x


@LOOPS.on("circuit", "(M, d)")
def law_every_fourth_step(x: Array, dt: float, steps: int, dw: Array) -> Array:
    """The law is dear, and is renewed only now and then."""
    matrix = np.array([[-2.0, 0.0], [0.8, -1.5]])
    for n in range(steps):
        if n % 4 == 0:
            field = np.array([0.5, -0.4]) * x.mean(axis=0)
        x = x + (x @ matrix + field) * dt + np.array([0.9, 0.6]) * dw[n]
    return x


@LOOPS.on("flock")
def whole_buffers(x: Array, dt: float, steps: int) -> Array:
    """A whole buffer is drawn, however few steps are left."""
    state = np.random.RandomState(7)
    for n in range(steps):
        if n % 256 == 0:
            buffer = state.standard_normal((256, len(x)))
        spread = 0.8 * np.sqrt(dt + dt * x**2 / 4)
        x = x + (0.6 * x.mean() - 1.9 * x) * dt + spread * buffer[n % 256]
    return x


@LOOPS.on("flock")
def running_mean(x: Array, dt: float, steps: int) -> Array:
    """The mean follows the moves, and is summed afresh now and then. Noise comes by particle."""
    mean = x.mean()
    for start in range(0, steps, 500):
        noise = np.random.randn(len(x), min(500, steps - start)) * np.sqrt(dt)
        for kick in noise.T:
            move = (0.6 * mean - 1.9 * x) * dt + 0.8 * np.sqrt(1.0 + 0.25 * x * x) * kick
            x = x + move
            mean += move.mean()
        mean = x.mean()
    return x
