import json
import os
import subprocess
import sys

import pytest

STEP = """
def step(model, x, dt, dw):
    {}
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw)
"""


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
