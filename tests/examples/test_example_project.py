"""The user's project, run with the commands of its own tox.ini and workflow, on a few checks."""

import configparser
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mvcheck.cli.app import app

PROJECT = Path(__file__).parents[2] / "examples" / "project"
WORKFLOW = (PROJECT / ".github/workflows/verify.yml").read_text("utf-8")


@pytest.fixture
def project(tmp_path, monkeypatch):
    copy = shutil.copytree(PROJECT, tmp_path / "project", ignore=shutil.ignore_patterns(".tox"))
    monkeypatch.chdir(copy)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return copy


def tox_command(environment, posargs=""):
    tox = configparser.ConfigParser()
    tox.read(PROJECT / "tox.ini")
    return shlex.split(tox[f"testenv:{environment}"]["commands"].replace("{posargs}", posargs))


def mvcheck(environment, posargs=""):
    program, *arguments = tox_command(environment, f"--jobs 1 {posargs}")
    assert program == "mvcheck"
    return CliRunner().invoke(app, arguments).exit_code


def edit_scheme(project, old, new):
    source = (project / "scheme.py").read_text()
    assert old in source
    (project / "scheme.py").write_text(source.replace(old, new))


def test_its_tests_pass_and_write_their_report(project):
    command = tox_command("tests", "--mvcheck-jobs 1 -k 'consistency or stability'")
    run = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
    assert "1 passed, 1 skipped, 18 deselected" in run.stdout, run.stdout + run.stderr
    assert "herding" in (project / "reports/tests/report.html").read_text("utf-8")


def test_the_workflow_runs_the_gate_and_shows_what_it_wrote(project):
    assert f"run: {shlex.join(tox_command('gate'))}\n" in WORKFLOW
    assert mvcheck("gate", "--check consistency") == 0  # on the committed baseline
    paths = set(re.findall(r"reports/[\w./]+", WORKFLOW))
    assert paths == {"reports/gate", "reports/gate/summary.md"}
    assert all((project / path).exists() for path in paths)


def test_the_gate_lets_rounding_through_and_stops_a_larger_error(project):
    assert mvcheck("baseline", "--check strong-rate") == 0
    edit_scheme(project, "y + model.drift(y) * dt +", "(y / dt + model.drift(y)) * dt +")
    assert mvcheck("gate") == 0
    edit_scheme(project, "noise(y, dw)", "noise(y, dw) * (1 + dt**0.5)")
    assert mvcheck("gate") == 1
    summary = (project / "reports/gate/summary.md").read_text("utf-8")
    assert "1 regression from the baseline, 1 passed" in summary
