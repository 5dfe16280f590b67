import pytest

from mvcheck.paper.sizes import PROFILES
from mvcheck.paper.study import PaperSetup, Simulators
from mvcheck.workers.workers import Workers


@pytest.fixture(scope="session")
def make_setup():
    """Quick sizes, but for those given. Equal simulations are run once for all the tests."""
    simulators = Simulators(0, Workers())
    return lambda sizes=None: PaperSetup(simulators, {**PROFILES["quick"], **(sizes or {})})
