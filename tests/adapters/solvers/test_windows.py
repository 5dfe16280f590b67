"""What differs on Windows, by mocks."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.solvers import interpreted, programs

# Runs a command behind pipes in text mode.
TEXT_MODE = """\
import os, subprocess, sys, threading
child = subprocess.Popen(sys.argv[1:], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
def answers():
    while data := child.stdout.read(4096):
        os.write(1, data.replace(b"\\n", b"\\r\\n"))
threading.Thread(target=answers, daemon=True).start()
while (data := os.read(0, 4096)) and b"\\x1a" not in data:
    child.stdin.write(data.replace(b"\\r\\n", b"\\n"))
"""


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    for module in (interpreted, programs):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))


def test_a_command_keeps_its_backslashes():
    command = r'run:C:\bin\solve.exe "D:\my code\new.txt" \\host\a#b'
    assert programs._command(command) == [r"C:\bin\solve.exe", r"D:\my code\new.txt", r"\\host\a#b"]


def test_a_file_is_a_program_by_its_suffix(written, tmp_path):
    path = written("notes.md", "Not a program.")
    (tmp_path / "notes.md").chmod(0o755)
    with pytest.raises(mvcheck.InputError, match="not a program"):
        load_scheme(path)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("solve.m", marks=pytest.mark.needs("octave")),
        pytest.param("solve.R", marks=pytest.mark.needs("Rscript")),
    ],
)
def test_pipes_in_text_mode_do_no_harm(follows_our_path, well, examples, written, name):
    scheme = load_scheme(examples / name)
    program = scheme.step.program
    command = (sys.executable, written("text_mode.py", TEXT_MODE), *program.command)
    solver = replace(scheme.step, program=replace(program, command=command))
    assert follows_our_path(replace(scheme, step=solver), well)
