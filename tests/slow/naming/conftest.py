from functools import cache

import numpy as np
import pytest

import mvcheck
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.models.model import model_of


@cache
def model_from(text):
    return model_of(ModelFile(text, "mine.toml").define({}))


@pytest.fixture
def judge_on():
    """The result of `consistency`, on a model or on the text of its file."""

    def run(code, model):
        model = model_from(model) if isinstance(model, str) else model
        return mvcheck.verify(code, [model], ["consistency"], jobs=0).results[0]

    return run


@pytest.fixture
def loop():
    """A solver that draws its own noise, from its step(x, dt, dw, t)."""

    def solver(step, layout="(M,)", **claims):
        def solve(x, dt, steps):
            for n in range(steps):
                x = step(x, dt, np.sqrt(dt) * np.random.randn(*x.shape), n * dt)
            return x

        return mvcheck.solver(solve, layout=layout, **claims)

    return solver


@pytest.fixture
def euler(loop):
    return lambda f, g=lambda x: 0.7: loop(lambda x, dt, dw, t: x + f(x) * dt + g(x) * dw)
