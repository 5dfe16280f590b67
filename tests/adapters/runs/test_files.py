import numpy as np
import pytest

from mvcheck.cli.simulate import _save
from mvcheck.simulation.simulate import Simulation


@pytest.mark.parametrize("name", ["run.npz", "run.csv"])
@pytest.mark.parametrize("times", [[2], [0, 1, 2]])
def test_what_simulate_writes(tmp_path, run_in, name, times):
    states = np.random.default_rng(0).normal(size=(len(times), 2, 3, 2))
    simulation = Simulation(states[-1], np.array(times, dtype=float), states)
    _save(simulation, ("x1", "x2"), tmp_path / name)
    run = run_in(tmp_path / name, "cubic-2d")
    assert (run.states.read(0, len(times)) == states.swapaxes(0, 1)).all()
    assert (run.steps.tolist(), run.is_timed) == ([100 * time for time in times], True)
    assert run.rounding.of(1.0) < 2e-16
