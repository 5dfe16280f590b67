"""Fixtures that the tests of several rooms share."""

import dataclasses
import functools
import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mvcheck
from mvcheck.engine.cost import Cost
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.loop.lengths import length_beyond

EXAMPLES = Path(__file__).parents[1] / "examples" / "solvers"
CASES = Path(__file__).with_name("checks") / "cases"
REPORTS = runpy.run_path(str(Path(__file__).with_name("sample_reports.py")))
NUMPY_LOOP = Cost(call=5e-5, step=2e-5, particle=2e-8, draw=1e-9, widest=2063)
COMPILED = Cost(request=5e-6, particle=5e-9, draw=1e-9, widest=2063)
STEP = """
def step(model, x, dt, dw):
    {}
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw)
"""


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        (program,) = mark.args
        if not shutil.which(program):
            pytest.skip(f"needs {program}")


@pytest.fixture(autouse=True)
def set_cost(is_in_ci, monkeypatch):
    """No size depends on the clock: all code costs what a loop in NumPy does, or what is set.

    `set_cost(step=1e-3)` changes those terms of `Cost` for all but the reference, `far` sets the
    seconds of a call from clouds of each size, and `set_cost(measured=True)` times the code,
    as the tests outside CI do.
    """
    timed = Simulator.cost, Simulator.far_seconds

    def set_(far=None, measured=False, **terms):
        def cost(simulator, particles=0, steps=0):
            is_reference = simulator.reference is simulator
            return COMPILED if is_reference else dataclasses.replace(NUMPY_LOOP, **terms)

        given = cost, lambda simulator: far or {}
        for name, method in zip(("cost", "far_seconds"), timed if measured else given, strict=True):
            monkeypatch.setattr(Simulator, name, method)

    set_(measured=not is_in_ci)
    return set_


@pytest.fixture
def short_calls(monkeypatch):
    """A loop's longest calls take seconds, and have slow tests of their own."""
    monkeypatch.setattr(
        "mvcheck.checks.consistency.loop.length_beyond",
        lambda steps: min(length_beyond(steps), 2891),
    )


@pytest.fixture(autouse=True)
def is_in_ci(request):
    folder = request.path.relative_to(Path(__file__).parent).parts[0]
    if folder in request.config.getini("norecursedirs") or request.node.get_closest_marker("slow"):
        return False
    request.getfixturevalue("short_calls")
    return True


@pytest.fixture
def model_file(tmp_path):
    """Writes a model in x, y and z, and gives its path."""

    def write(drift, diffusion, initial="normal(0, 1)", tables=""):
        drift = [drift] if isinstance(drift, str) else drift
        diffusion = [diffusion] * len(drift) if isinstance(diffusion, str) else diffusion
        initial = initial if isinstance(initial, list) else [initial] * len(drift)
        keys = {"state": list("xyz")[: len(drift)], "drift": drift, "diffusion": diffusion}
        lines = [
            f"{key} = {json.dumps(value)}" for key, value in {**keys, "initial": initial}.items()
        ]
        path = tmp_path / "mine.toml"
        path.write_text("\n".join([*lines, tables]))
        return path

    return write


@pytest.fixture
def build(model_file):
    return lambda *args, **kwargs: mvcheck.load_model(model_file(*args, **kwargs))


@pytest.fixture(scope="session")
def examples():
    return EXAMPLES


@pytest.fixture(scope="session")
def well():
    return mvcheck.load_model(EXAMPLES / "well.toml")


@pytest.fixture(scope="session")
def case():
    """A model of checks/cases and one of its solvers, by their names."""
    loops = runpy.run_path(str(CASES / "loops.py"))
    load = functools.cache(lambda name: mvcheck.load_model(CASES / f"{name}.toml"))
    return lambda model, solver=None: (load(model), solver and loops[solver])


@pytest.fixture
def saved_case(case, monkeypatch):
    """The path (t, M, d) that such a solver takes in steps of 0.01, and its model."""

    def run(name, solver, particles=400, steps=200, start=None):
        model, code = case(name, solver)
        rng = np.random.default_rng(1)
        path = [(start or model.definition.initial)(rng, particles).squeeze()]
        with monkeypatch.context() as patch:
            patch.setattr(np.random, "standard_normal", rng.standard_normal)
            for _ in range(steps):
                path.append(code(path[-1], 0.01, 1))
        return np.reshape(path, (steps + 1, particles, -1)), model

    return run


@pytest.fixture
def judge():
    """The one result of a named check. A scheme may be the name of a calibration fault."""
    from mvcheck.calibration.specimens import FAULTY

    faults = {specimen.name: specimen.step for specimen in FAULTY}

    def run(scheme, model, check, **options):
        step = faults.get(scheme, scheme) if isinstance(scheme, str) else scheme
        (result,) = mvcheck.verify(step, [model], [check], jobs=0, **options).results
        return result

    return run


@pytest.fixture
def consistency(well, short_calls):
    def judge(solver, model=well, jobs=0, **options):
        return mvcheck.verify(solver, [model], ["consistency"], jobs=jobs, **options).results[0]

    return judge


class Folder:
    """A user's folder, with the real command run in it."""

    def __init__(self, path):
        self.path = path

    def scheme(self, first_line="pass", name="mine", imports="ctypes, os, signal, time"):
        (self.path / f"{name}.py").write_text(f"import {imports}" + STEP.format(first_line))
        return f"{self.path / name}.py:step"

    def line(self, words):
        return [sys.executable, "-m", "mvcheck", *words.split(), "--out", "out"]

    def run(self, words, **environment):
        options = {"cwd": self.path, "env": os.environ | environment, "text": True}
        done = subprocess.run(self.line(words), capture_output=True, timeout=500, **options)
        assert "Traceback" not in done.stderr
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    @property
    def report(self):
        return json.loads((self.path / "out/report.json").read_text())


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def sample():
    return lambda name: REPORTS["SAMPLES"][name]()


@pytest.fixture(params=[name for name in REPORTS["SAMPLES"] if name != "default_run"])
def any_report(request):
    return REPORTS["SAMPLES"][request.param]()


@pytest.fixture
def markup():
    return REPORTS["MARKUP"]
