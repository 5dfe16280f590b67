"""Time and memory at ten times the usual sizes, and the commands as a user meets them."""

import os
import subprocess
import sys

import pytest

import mvcheck

USUAL = {"particles": 5000, "replicates": 10, "dt": 2**-10, "horizon": 1.0, "jobs": 2}
SIZES = {
    "usual": {},
    "particles": {"particles": 50_000},
    "steps": {"horizon": 10.0},
    "systems": {"replicates": 100},
    "million": {"particles": 10**6, "replicates": 1, "horizon": 2**-4},
}
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


@pytest.mark.benchmark(group="scale")
@pytest.mark.parametrize("size", SIZES)
def test_scale(benchmark, size):
    sizes = {**USUAL, **SIZES[size]}
    run = benchmark.pedantic(mvcheck.simulate, ["cubic-2d"], sizes, rounds=3, warmup_rounds=1)
    assert abs(run.final).max() < 10
    if sys.platform == "linux":
        script = f"import mvcheck; mvcheck.simulate('cubic-2d', **{sizes}); {PEAK}"
        kilobytes = int(subprocess.check_output([sys.executable, "-c", script]))
        benchmark.extra_info["peak MB"] = round(kilobytes / 1000)


def command(*words, **environment):
    line = [sys.executable, "-m", "mvcheck", *map(str, words)]
    return subprocess.run(line, env={**os.environ, **environment}, capture_output=True).returncode


@pytest.mark.benchmark(group="commands")
def test_help(benchmark):
    assert benchmark.pedantic(command, ["--help"], rounds=10) == 0


@pytest.mark.benchmark(group="commands")
def test_first_use(benchmark, tmp_path):
    words, cache = ["verify", "--jobs", 2, "--out", tmp_path], str(tmp_path / "cache")
    assert benchmark.pedantic(command, words, {"MVCHECK_CACHE": cache}, rounds=1) == 0
