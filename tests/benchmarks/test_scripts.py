"""A script when it is watched, against `python script.py`."""

import os
import subprocess
import sys

import pytest

from mvcheck.adapters.scripts.watching import watch_script

STEP = "(X - X**3 - 0.8 * (X - X.mean()) + 0.3 * np.sin(X)) * h + 0.7 * h**0.5 * np.random.randn(M)"
SCRIPTS = {
    "flat": f"""
import matplotlib.pyplot as plt
import numpy as np
M, h, means = 2000, 0.01, []
X = np.random.normal(1, 0.5, M)
for k in range(1000):
    X += {STEP}
    means.append(X.mean())
plt.plot(means)
plt.show()
""",
    "small": f"""
import numpy as np
M, h = 10, 0.01
X = np.random.normal(1, 0.5, M)
for k in range(100_000):
    X += {STEP}
""",
    "particles": """
import numpy as np
M, h = 1000, 0.01
X = np.random.normal(1, 0.5, M)
for k in range(1000):
    mean, dw = X.mean(), h**0.5 * np.random.randn(M)
    for i in range(M):
        X[i] += (mean - X[i] ** 3) * h + dw[i]
""",
}


@pytest.fixture(params=SCRIPTS)
def script(request, tmp_path):
    (path := tmp_path / "sim.py").write_text(SCRIPTS[request.param])
    return path


@pytest.mark.benchmark(group="scripts")
def test_script_alone(benchmark, script):
    def run():
        return subprocess.call([sys.executable, script], env=os.environ | {"MPLBACKEND": "Agg"})

    assert benchmark.pedantic(run, rounds=5) == 0


@pytest.mark.benchmark(group="scripts")
def test_script_watched(benchmark, script):
    def run():
        with watch_script(script, "X", timeout=300, seed=0) as recording:
            return recording.turns[-1]

    assert benchmark.pedantic(run, rounds=5) >= 1000
