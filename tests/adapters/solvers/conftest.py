import runpy
from pathlib import Path

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.solvers.solver import Request


@pytest.fixture(scope="session")
def loops():
    return runpy.run_path(str(Path(__file__).with_name("loops.py")))


@pytest.fixture(scope="session")
def pair():
    return mvcheck.load_model(Path(__file__).with_name("pair.toml"))


@pytest.fixture
def written(tmp_path):
    """Writes a file, and gives its path."""

    def write(name, text):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        return str(path)

    return write


@pytest.fixture
def caller(well):
    """Gives a function that calls a solver on four particles at 0, with the draws 1, 2, 3, ..."""

    def open_solver(spec, is_fed=True):
        program = load_scheme(spec).step.program
        program = program if is_fed else program.unreplaced()

        def call(steps=1, seed=0, draws=range(1, 100)):
            x, dw = np.zeros((1, 4, 1)), np.zeros((1, steps, 4, 1))
            fed, rng = np.array([draws], float), np.random.default_rng(seed)
            return program.run(Request(well, x, 1.0, dw, fed, rng)).x.ravel().tolist()

        return call

    return open_solver


@pytest.fixture
def follows_our_path():
    """Whether a solver takes Euler's steps on increments that it was never handed."""

    def compare(solver, model):
        sizes = {"particles": 11, "replicates": 2, "dt": 0.01, "horizon": 0.07, "jobs": 0}
        own, euler = (mvcheck.simulate(model, code, **sizes).final for code in (solver, "em"))
        return abs(own - euler).max() < 1e-12

    return compare
