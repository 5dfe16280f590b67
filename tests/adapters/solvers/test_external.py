"""Programs that speak the protocol."""

import subprocess
import sys

import pytest

import mvcheck

PROGRAM = """\
import os, struct, sys, time
source, sink = sys.stdin.buffer, sys.stdout.buffer
print("Loading...", "mvcheck {version}", sep="\\n", flush=True)
while header := source.read(56):
    M, d, m, steps = map(int, struct.unpack("<7d", header)[:4])
    x = source.read(8 * M * d)
    source.read(8 * steps * M * m)
    {trouble}
    sink.write(b"chatter\\nmvcheck result %d\\n" % (len(x) // 8) + x)
    sink.flush()
"""


@pytest.fixture
def program(tmp_path):
    def write(trouble="pass", version=1):
        path = tmp_path / "a program; $(of mine).py"
        path.write_text(PROGRAM.format(trouble=trouble, version=version))
        return f"run:'{sys.executable}' '{path}'"

    return write


@pytest.mark.needs("g++")
def test_the_example_in_cpp(consistency, follows_our_path, well, examples, tmp_path):
    subprocess.run(["g++", "-O2", "-o", tmp_path / "solve", examples / "solve.cpp"], check=True)
    assert follows_our_path(str(tmp_path / "solve"), well)
    assert consistency(tmp_path / "solve", jobs=1).verdict == "pass"


@pytest.mark.needs("Rscript")
def test_the_example_in_r(follows_our_path, well, examples):
    assert follows_our_path(str(examples / "solve.R"), well)


@pytest.mark.parametrize(
    ("trouble", "verdict", "words"),
    [
        ("sys.exit('out of cheese')", "fail", "ended with status 1 before it answered"),
        ("x = x[8:]", "fail", "where M times d is"),
        ("print('mvcheck error no', flush=True); continue", "fail", "raised an error: no"),
        ("time.sleep(600)", "inconclusive", "did not return within 1 s"),
    ],
)
def test_a_program_in_trouble(consistency, program, trouble, verdict, words):
    result = consistency(program(trouble), jobs=1, timeout=1)
    assert result.verdict == verdict
    assert words in " ".join([result.reason, *result.diagnosis])


def test_chatter_is_passed_over(program, well):
    sizes = {"particles": 2, "dt": 0.5, "initial": [[[1.0], [2.0]]], "jobs": 0}
    assert mvcheck.simulate(well, program(), **sizes).final.ravel().tolist() == [1, 2]


def test_another_version_of_the_protocol_is_refused(consistency, program):
    with pytest.raises(mvcheck.InputError, match="speaks protocol 2"):
        consistency(program(version=2))
