from pathlib import Path

import pytest

import mvcheck

EXAMPLES = Path(__file__).parents[2] / "examples" / "solvers"


@pytest.fixture(scope="session")
def examples():
    return EXAMPLES


@pytest.fixture(scope="session")
def well():
    return mvcheck.load_model(EXAMPLES / "well.toml")


@pytest.fixture
def consistency(well):
    def judge(solver, model=well, jobs=0, **options):
        return mvcheck.verify(solver, [model], ["consistency"], jobs=jobs, **options).results[0]

    return judge


@pytest.fixture
def follows_our_path():
    """Whether a solver takes Euler's steps on increments that it was never handed."""

    def compare(solver, model):
        sizes = {"particles": 11, "replicates": 2, "dt": 0.01, "horizon": 0.07, "jobs": 0}
        own, euler = (mvcheck.simulate(model, code, **sizes).final for code in (solver, "em"))
        return abs(own - euler).max() < 1e-12

    return compare
