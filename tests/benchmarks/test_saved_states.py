"""Reading a .npy with time last as the checks do: in blocks, and then some scattered records."""

import tracemalloc

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.runs.arranging import arrange
from mvcheck.adapters.runs.files import read_recording

SIZES = {"usual": (1000, 2000), "records": (10000, 2000), "particles": (1000, 20000)}


@pytest.mark.parametrize("size", SIZES)
def test_npy(benchmark, tmp_path, size):
    records, particles = SIZES[size]
    path, model = tmp_path / "paths.npy", mvcheck.load_model("linear")
    np.save(path, np.random.default_rng(0).normal(size=(particles, records)).cumsum(axis=1))

    def read():
        recording = read_recording(path, None, model.definition.state)
        states = arrange(recording, model, dt=0.01, every=None, horizon=None, layout=None).states
        block = 2**18 // particles
        count = sum(states.read(first, first + block).size for first in range(0, records, block))
        return count + sum(states.record(k).size for k in range(0, records, records // 100))

    tracemalloc.start()
    read()
    benchmark.extra_info["peak MB"] = round(tracemalloc.get_traced_memory()[1] / 1e6)
    tracemalloc.stop()
    assert benchmark.pedantic(read, rounds=3) == (records + 100) * particles
