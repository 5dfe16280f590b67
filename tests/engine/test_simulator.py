"""No system is simulated twice."""

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import builtin
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.simulator import Simulator
from mvcheck.engine.starts import Start
from mvcheck.engine.summaries import states
from mvcheck.workers.workers import Workers


@pytest.fixture
def simulated(monkeypatch):
    seen, run = [], Experiment.run

    def counted(experiment, model, scheme, seed, systems):
        seen.extend(systems)
        return run(experiment, model, scheme, seed, systems)

    monkeypatch.setattr(Experiment, "run", counted)
    return seen


def simulator(scheme, model="quadratic"):
    return Simulator(mvcheck.load_model(model), builtin(scheme), 0, Workers())


def experiment(*runs):
    return Experiment("test", 32, runs, (1.0,), states)


def test_a_doubling_runs_only_the_new_systems(simulated):
    growing, wanted = simulator("balanced"), experiment(Run(1 / 16))
    rounds = [growing.sample([(wanted, 8 * 2**k)], k)[0].values for k in range(3)]
    assert simulated == [*range(32)]
    (at_once,) = simulator("balanced").sample([(wanted, 32)])
    np.testing.assert_array_equal(rounds[-1], at_once.values)


@pytest.mark.parametrize(("scheme", "times"), [("tem", 1), ("balanced", 2)])
def test_the_reference_under_test_is_run_once(simulated, scheme, times):
    simulator(scheme).sample([(experiment(Run(1 / 16, method)), 4) for method in ("scheme", "tem")])
    assert len(simulated) == 4 * times


def test_an_overflow_of_a_shared_run_goes_to_each_that_asked(tmp_path):
    (path := tmp_path / "bare.toml").write_text(
        'state = "x"\ndrift = "-x^3"\ndiffusion = "1"\ninitial = 1\n[truncation]\nradius = "inf"\n'
    )
    far = [Run(1 / 16, method, Start(100)) for method in ("scheme", "tem")]
    (sample,) = simulator("tem", path).sample([(experiment(Run(1 / 64), *far), 4)])
    assert list(sample.overflows) == far
