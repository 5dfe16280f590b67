"""Sound loops as people write them. One that leads to a change of a check is held out no more."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.specimen import Originals

LOOPS = Originals("loops")


@LOOPS.add("flock")
def blocks(x: Array, dt: float, steps: int, a: float = 1.3, k: float = 0.6) -> Array:
    """Whole blocks, each with its noise drawn at once, and then the remainder."""

    def advance(y: Array, count: int) -> Array:
        for z in np.random.randn(count, len(y)):
            y = y + (k * (y.mean() - y) - a * y) * dt + 0.8 * np.sqrt((1 + y * y / 4) * dt) * z
        return y

    for _ in range(steps // 1000):
        x = advance(x, 1000)
    return advance(x, steps % 1000)


@LOOPS.add("seasons")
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


@LOOPS.add("circuit", "(M, d)")
def law_every_fourth_step(x: Array, dt: float, steps: int, dw: Array) -> Array:
    """The law is dear, and is renewed only now and then."""
    matrix = np.array([[-2.0, 0.0], [0.8, -1.5]])
    for n in range(steps):
        if n % 4 == 0:
            field = np.array([0.5, -0.4]) * x.mean(axis=0)
        x = x + (x @ matrix + field) * dt + np.array([0.9, 0.6]) * dw[n]
    return x


@LOOPS.add("flock")
def whole_buffers(x: Array, dt: float, steps: int) -> Array:
    """A whole buffer is drawn, however few steps are left."""
    state = np.random.RandomState(7)
    for n in range(steps):
        if n % 256 == 0:
            buffer = state.standard_normal((256, len(x)))
        spread = 0.8 * np.sqrt(dt + dt * x**2 / 4)
        x = x + (0.6 * x.mean() - 1.9 * x) * dt + spread * buffer[n % 256]
    return x


@LOOPS.add("flock")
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


@LOOPS.add("flock", held_out=True)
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


@LOOPS.add("circuit", "(d, M)", held_out=True)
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


@LOOPS.add("seasons", held_out=True)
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


@LOOPS.add("flock", held_out=True)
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


@LOOPS.add("circuit", "(M, d)", held_out=True)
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
