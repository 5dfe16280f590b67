"""Runs made by a plain NumPy loop, which shares no code with the checks."""

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import builtin
from mvcheck.adapters.runs.saved_run import SavedRun, StatesInMemory
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.runner.attempt import attempt, blank_result
from mvcheck.runner.saved_run import judge_run
from mvcheck.workers.workers import Workers

DT = 0.01
MODELS = {
    "herd": """state = "x"
drift = "-x + 2*(E[x] - x) + cos(3*x)"
diffusion = "0.8"
initial = "normal(1, 0.5)"
""",
    "pair": """state = ["u", "v"]
drift = ["-u + v", "-v - E[v]"]
diffusion = ["1", "0.7"]
initial = ["normal(1, 0.5)", "normal(0, 1)"]
""",
}


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for name, text in MODELS.items():
        (folder / f"{name}.toml").write_text(text)
    return {name: mvcheck.load_model(folder / f"{name}.toml") for name in MODELS}


@pytest.fixture(scope="session")
def herd_path():
    """(t, M). Each argument replaces one part of Euler's method on `herd`."""

    def run(
        drift=lambda x: -x + 2 * (x.mean() - x) + np.cos(3 * x),
        noise=lambda z, step: z,
        start=lambda rng, size: rng.normal(1, 0.5, size),
        after=lambda x, step: x,
        particles=1000,
        steps=400,
        dt=DT,
    ):
        rng = np.random.default_rng(1)
        path = [start(rng, particles)]
        for step in range(1, steps + 1):
            x, z = path[-1], noise(rng.standard_normal(particles), step)
            path.append(after(x + drift(x) * dt + 0.8 * np.sqrt(dt) * z, step))
        return np.array(path)

    return run


@pytest.fixture(scope="session")
def setup_of(models):
    """Of a path (t, M) or (t, M, d)."""

    def set_up(path, model=models["herd"], *, every=1, first=0, dt=DT, horizon=None, method=None):
        states = StatesInMemory(path.reshape(1, *path.shape[:2], -1))
        steps = first + every * np.arange(len(path))
        run = SavedRun("run", states, dt, steps, is_timed=first > 0, horizon=horizon)
        simulator = Simulator(model, builtin(method or "tem"), 0, Workers())
        return RunSetup(run, simulator, method is not None, alpha=1e-5)

    return set_up


@pytest.fixture(scope="session")
def judged(setup_of):
    """The results by check."""

    def judge(*given, **options):
        results = judge_run(setup_of(*given, **options), illustrate=False).results
        return {result.check: result for result in results}

    return judge


@pytest.fixture(scope="session")
def checked(setup_of):
    """The result of one check alone, which spares the others' simulations."""

    def check_alone(module, *given, **options):
        setup = setup_of(*given, **options)
        return attempt(module.CHECK, setup, setup.alpha, blank_result(module.CHECK, "model", "run"))

    return check_alone


@pytest.fixture(scope="session")
def failures(judged):
    """The cause of each check that does not pass."""

    def causes(*given, **options):
        results = judged(*given, **options).values()
        return {r.check: r.reason for r in results if r.verdict in ("fail", "inconclusive")}

    return causes
