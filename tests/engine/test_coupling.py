import tracemalloc

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.engine.coupling import batches
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.summaries import states


def brownian_motion(model, x, dt, dw):
    return x + dw


def run(step, runs, horizon=1.0, particles=32):
    experiment = Experiment("test", particles, runs, (horizon,), states)
    return experiment.run(mvcheck.load_model("quadratic"), load_scheme(step), 0, range(3)).values


def test_every_lane_follows_the_same_brownian_path():
    runs = (Run(2**-8), Run(2**-5), Run(0.5), Run(2**-3, particles=8))
    ends = run(brownian_motion, runs)[:, 0]
    np.testing.assert_allclose(ends, np.broadcast_to(ends[:, :1], ends.shape), atol=1e-13)


def test_a_scheme_that_ruins_its_arguments_reaches_no_other_lane():
    shared = np.empty((3, 32, 1))

    def vandal(model, x, dt, dw):
        np.add(x, dw, out=shared)
        x[:], dw[:] = np.nan, np.nan
        return shared

    runs = (Run(2**-6), Run(2**-4), Run(2**-6, "tem"))
    assert (run(vandal, runs) == run(brownian_motion, runs)).all()


def test_memory_does_not_grow_with_the_number_of_steps():
    def peak(horizon):
        tracemalloc.start()
        run(brownian_motion, (Run(2**-8, "tem"), Run(2**-4)), horizon, particles=512)
        top = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return top

    peak(1.0)
    assert peak(32.0) < 1.2 * peak(1.0)


@pytest.mark.parametrize("systems", [1, 5, 16, 96, 1000])
@pytest.mark.parametrize("particles", [16, 300, 10_000])
@pytest.mark.parametrize("doublings", [0, 1, 3])
def test_batches_hold_every_system_once(systems, particles, doublings):
    assert [k for batch in batches(systems, particles, doublings) for k in batch] == [
        *range(systems)
    ]
