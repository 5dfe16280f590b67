"""The verdict on a saved path, beside that on a scheme; and on ten times the data."""

import subprocess
import sys

import numpy as np
import pytest

import mvcheck

SIZES = {"usual": (1000, 2000), "records": (10_000, 2000), "particles": (1000, 20_000)}
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def verify(*words):
    line = [sys.executable, "-m", "mvcheck", "verify", *map(str, words)]
    return subprocess.run(line, capture_output=True).returncode


@pytest.mark.benchmark(group="saved runs")
def test_scheme_on_the_model(benchmark, examples, tmp_path):
    words = ["tem", "--model", examples / "well.toml", "--out", tmp_path]
    assert benchmark.pedantic(verify, words, rounds=3, warmup_rounds=1) == 0


@pytest.mark.benchmark(group="saved runs")
@pytest.mark.parametrize("size", SIZES)
def test_saved_path(benchmark, examples, tmp_path, size):
    steps, particles = SIZES[size]
    model, path = str(examples / "well.toml"), str(tmp_path / "paths.npy")
    sizes = {"particles": particles, "dt": 0.01, "horizon": steps / 100}
    np.save(path, mvcheck.simulate(model, "em", record="all", **sizes).states[:, 0])
    words = [path, "--model", model, "--dt", 0.01, "--out", tmp_path]
    assert benchmark.pedantic(verify, words, rounds=3) == 0
    if sys.platform == "linux":
        script = f"import mvcheck; mvcheck.verify_run({path!r}, {model!r}, dt=0.01); {PEAK}"
        kilobytes = int(subprocess.check_output([sys.executable, "-c", script]))
        benchmark.extra_info["peak MB"] = round(kilobytes / 1000)
