import functools
import random

import numpy as np
import pytest
import scipy.stats

import mvcheck


def test_everything_is_put_back(loops, pair, follows_our_path):
    def seen():
        functions = np.random.normal, np.random.default_rng, np.random.seed, random.gauss
        generators = scipy.stats.norm.random_state, loops["euler"].__globals__["GENERATOR"]
        return functions, generators, random.getstate(), np.random.get_state()[1].tolist()

    before = seen()
    assert follows_our_path(loops["seeded_at_the_top"], pair)
    with pytest.raises(mvcheck.SchemeError, match="ZeroDivisionError"):
        mvcheck.simulate(pair, mvcheck.solver(lambda x, dt, n: 1 / 0), dt=0.5, jobs=0)
    assert seen() == before


def test_a_generator_is_found_in_a_default_and_in_a_partial(loops, pair, follows_our_path):
    generator = np.random.default_rng(1)

    def draw(particles, rng=generator):
        return rng.normal(size=(particles, 3))

    assert follows_our_path(loops["drawing"](draw), pair)
    assert draw.__defaults__ == (generator,)
    bound = functools.partial(draw, rng=np.random.default_rng(2))
    assert follows_our_path(loops["drawing"](bound), pair)
