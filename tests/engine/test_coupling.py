import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.noise import Coarsener
from mvcheck.engine.summaries import states


def coarsened(fine, cuts, levels):
    coarsener, found = Coarsener(levels), [[] for _ in range(levels + 1)]
    for block in np.split(fine, sorted(cuts), axis=1):
        if block.size:
            for level, increments in enumerate(coarsener.levels(block)):
                found[level].append(increments)
    return [np.concatenate(blocks, axis=1) for blocks in found]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 5), st.integers(1, 4), st.sets(st.integers(1, 128), max_size=12))
def test_coarse_increments_are_sums_of_fine_ones_wherever_the_blocks_end(levels, steps, cuts):
    fine = np.random.default_rng(levels).normal(size=(2, steps * 2**levels, 3))
    uncut = coarsened(fine, [], levels)
    for level, increments in enumerate(coarsened(fine, cuts, levels)):
        np.testing.assert_allclose(increments, fine.reshape(2, -1, 2**level, 3).sum(2), atol=1e-13)
        assert (increments == uncut[level]).all()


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
