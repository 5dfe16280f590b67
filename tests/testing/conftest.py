import json
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

PREAMBLE = """
import pytest
import mvcheck

def step(model, x, dt, dw):
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw)

def quiet(model, x, dt, dw):
    return step(model, x, dt, 0.97 * dw)
"""
OPTIONS = ["-p", "mvcheck", "-p", "no:cacheprovider", "--import-mode=importlib", "-ra"]


class Project:
    """A user's folder, with pytest run in it."""

    def __init__(self, path, capsys):
        self.path, self._capsys = path, capsys
        self.configure("")

    def write(self, tests, name="test_user"):
        (self.path / f"{name}.py").write_text(PREAMBLE + textwrap.dedent(tests))

    def decorate(self, arguments, body="check()", name="test_user"):
        decorator = f"@mvcheck.parametrize_with_checks({arguments})"
        self.write(f"{decorator}\ndef test_scheme(check):\n    {body}\n", name)

    def configure(self, table):
        (self.path / "pyproject.toml").write_text(f"[tool.mvcheck]\n{textwrap.dedent(table)}")

    def run(self, *options):
        """In this process, where the compiled kernels are loaded already."""
        status = pytest.main([*OPTIONS, "--capture=sys", "--mvcheck-jobs=1", *options])
        for name, module in list(sys.modules.items()):
            if Path(vars(module).get("__file__") or "").is_relative_to(self.path):
                del sys.modules[name]
        return _result(status, "".join(self._capsys.readouterr()))

    def run_apart(self, *options):
        command = [sys.executable, "-m", "pytest", *OPTIONS, *options]
        done = subprocess.run(command, capture_output=True, text=True)
        return _result(done.returncode, done.stdout + done.stderr)

    def ids(self, *options):
        lines = self.run("--collect-only", "-q", *options).outlines
        return [line.partition("[")[2][:-1] for line in lines if "::" in line]

    def report(self, folder="out"):
        return json.loads((self.path / folder / "report.json").read_text("utf-8"))


def _result(status, output):
    return pytest.RunResult(status, output.splitlines(), [], 0.0)


@pytest.fixture
def project(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # tests rewrite files within a second
    return Project(tmp_path, capsys)


@pytest.fixture
def assert_refused():
    def check(run, status, message):
        assert run.ret == status
        assert message in run.stdout.str()
        run.stdout.no_re_match_line(r".*(InputError|Traceback|\.py:\d+: in )")

    return check
