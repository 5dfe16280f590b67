import runpy
from pathlib import Path

import pytest

import mvcheck


@pytest.fixture(scope="session")
def loops():
    return runpy.run_path(str(Path(__file__).with_name("loops.py")))


@pytest.fixture(scope="session")
def pair():
    return mvcheck.load_model(Path(__file__).with_name("pair.toml"))


@pytest.fixture
def follows_our_path():
    """Whether a solver takes Euler's steps on increments that it was never handed."""

    def compare(solver, model):
        sizes = {"particles": 11, "replicates": 2, "dt": 0.01, "horizon": 0.07, "jobs": 0}
        own, euler = (mvcheck.simulate(model, code, **sizes).final for code in (solver, "em"))
        return abs(own - euler).max() < 1e-12

    return compare
