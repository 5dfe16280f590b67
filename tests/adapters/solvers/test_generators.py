"""Further ways to draw a normal number. Each must be fed the Brownian path."""

import functools
import random
from dataclasses import dataclass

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


class Doubling(np.random.Generator):
    def __init__(self, factor):
        super().__init__(np.random.PCG64(1))
        self.factor = factor

    def standard_normal(self, size):
        return self.factor * np.random.Generator.normal(self, size=size)

    def draw(self, size):
        return self.standard_normal(size) / 2


class OldStyle(random.Random):
    def __init__(self):
        super(OldStyle, self).__init__(1)  # noqa: UP008


@dataclass(frozen=True, slots=True)
class Slotted:
    rng: np.random.Generator


class Static:
    draw = staticmethod(np.random.normal)


RNG, DOUBLING, OLD_STYLE = np.random.default_rng(1), Doubling(2), OldStyle()
SLOTTED, SAVED = Slotted(np.random.default_rng(2)), RNG.bit_generator.state
BITS, FIRST, SECOND = np.random.PCG64(3), np.random.default_rng(4), np.random.default_rng(4)
ON_BITS, BITS_AT_FIRST = np.random.Generator(BITS), BITS.state
PARTIAL = functools.partial(np.random.normal, 0, 1)
PARTIAL_OF_A_METHOD = functools.partial(np.random.default_rng(5).normal, scale=1)
PARTIAL_WITH_RNG = functools.partial(lambda rng, s: rng.normal(size=s), np.random.default_rng(6))


def restored_at_the_top(n, size):
    if n == 0:
        RNG.bit_generator.state = SAVED
    return RNG.standard_normal(size)


def seeded_twice(n, size):
    if n == 0:
        np.random.seed(seed=1)
        np.random.randn(2), np.random.randn(2)
        np.random.seed(1)
    return np.random.randn(*size)


def seeded_by_keyword(n, size):
    if n == 0:
        random.seed(a=1)
    return np.reshape([random.gauss(0, 1) for _ in range(np.prod(size))], size)


def restored_at_each_step(n, size):
    BITS.state = BITS_AT_FIRST
    return ON_BITS.standard_normal(size)


def jumped(n, size):
    return np.random.Generator(RNG.bit_generator.jumped(n)).standard_normal(size)


def of_a_subclass_made_in_the_call(n, size):
    rng = Doubling(2)
    rng.bit_generator.advance(n << 64)
    assert isinstance(rng, Doubling) and not isinstance(RNG, Doubling)
    return rng.draw(size)


SOUND = {
    "wide seeds": lambda n, size: np.random.default_rng((n << 32) | 7).standard_normal(size),
    "32 bits": lambda n, size: np.random.RandomState(n % 2 << 31 | n // 2).standard_normal(size),
    "listed seeds": lambda n, size: np.random.default_rng([7, n]).standard_normal(size),
    "spawned": lambda n, size: RNG.spawn(1)[0].standard_normal(size),
    "restored": restored_at_the_top,
    "seeded twice": seeded_twice,
    "keyword": seeded_by_keyword,
    "jumped": jumped,
    "subclass": lambda n, size: DOUBLING.draw(size),
    "subclass in the call": of_a_subclass_made_in_the_call,
    "old super": lambda n, size: (
        OldStyle() and np.reshape([OLD_STYLE.gauss() for _ in range(np.prod(size))], size)
    ),
    "partial": lambda n, size: PARTIAL(size),
    "partial of a method": lambda n, size: PARTIAL_OF_A_METHOD(size=size),
    "partial with a generator": lambda n, size: PARTIAL_WITH_RNG(size),
    "static": lambda n, size: Static().draw(size=size),
    "slots": lambda n, size: SLOTTED.rng.normal(size=size),
}
REPEATING = {
    "one wide seed": lambda n, size: np.random.default_rng(7 << 32).standard_normal(size),
    "restored": restored_at_each_step,
    "one jump": lambda n, size: jumped(1, size),
    "subclass": lambda n, size: Doubling(2).draw(size),
    "two generators, one seed": lambda n, size: (FIRST, SECOND)[n % 2].standard_normal(size),
}


def stepping(loops, draw):
    euler = loops["euler"]
    return mvcheck.solver(lambda x, dt, k: euler(x, dt, (draw(n, (len(x), 3)) for n in range(k))))


@pytest.mark.parametrize("name", SOUND)
def test_any_sound_use_of_a_generator_is_fed(follows_our_path, loops, pair, name):
    assert follows_our_path(stepping(loops, SOUND[name]), pair)
    assert PARTIAL.func is Static.draw is np.random.normal


@pytest.mark.parametrize("name", REPEATING)
def test_noise_that_would_repeat_still_does(pair, name):
    drawn = []

    @mvcheck.solver
    def solve(x, dt, steps):
        drawn[:] = [REPEATING[name](n, x.shape) for n in range(steps)]
        return x + sum(drawn)

    mvcheck.simulate(pair, solve, particles=5, dt=0.5, jobs=0)
    assert (drawn[0] == drawn[1]).all()


def drawn_in_a_call(model, draw):
    drawn = []
    solver = mvcheck.solver(lambda x, dt, steps: drawn.append(draw()) or x)
    mvcheck.simulate(model, solver, particles=2, dt=1, jobs=0)
    return drawn[-1]


@pytest.mark.filterwarnings("ignore:covariance is not")
@pytest.mark.parametrize("matrix", [[[1, 0.9], [0.1, 2]], [[1, 2], [2, 1]]])
@pytest.mark.parametrize("source", [lambda: np.random, lambda: np.random.default_rng(0)])
def test_a_matrix_that_is_no_covariance_gives_what_numpy_gives(pair, matrix, source):
    def draw():
        return source().multivariate_normal([0, 0], matrix, 100_000)

    np.testing.assert_allclose(np.cov(drawn_in_a_call(pair, draw).T), np.cov(draw().T), atol=0.1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: np.random.normal(np.zeros((3, 1)), 1, size=3),
        lambda: np.random.normal(0, np.ones(3), size=1),
        lambda: np.random.normal(0, -1.0),
        lambda: np.random.standard_normal(3, dtype=np.float32),
        lambda: np.random.default_rng().standard_normal(3, out=np.empty(4)),
        lambda: np.random.multivariate_normal([0, 0, 0], np.eye(2)),
    ],
)
def test_a_call_that_numpy_refuses_is_refused(pair, draw):
    with pytest.raises((TypeError, ValueError)):
        draw()
    with pytest.raises(mvcheck.SchemeError):
        drawn_in_a_call(pair, draw)
