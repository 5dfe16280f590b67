"""Programs that speak the protocol."""

import subprocess
import sys

import pytest

import mvcheck
from mvcheck.adapters.solvers.external import read_claims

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


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("run:./no-such-program", "no program"),
        ("run:solve 'unclosed", "Cannot split"),
        ("notes.txt", "not a program"),
        (f"run:'{sys.executable}' -c pass", "mvcheck 1"),
    ],
    ids=["absent", "unclosed", "text", "silent"],
)
def test_what_is_no_solver_is_refused(consistency, tmp_path, monkeypatch, spec, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("Not a program.")
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(spec)


def test_an_answer_that_is_cut_short_fails(consistency, program):
    trouble = "print('mvcheck result', len(x) // 8, flush=True); sys.exit(3)"
    result = consistency(program(trouble))
    assert result.verdict == "fail"
    assert "status 3" in " ".join(result.diagnosis)


def test_a_program_declares_its_claims_in_words():
    words = "strong_order=None weak_order=2 noise=own precision='float32' expect=chaos,stability"
    claims, noise = read_claims(words.split(), "solve")
    assert (claims.strong_order, claims.weak_order, claims.precision) == (None, 2, "float32")
    assert (noise, list(claims.expected_failures)) == ("own", ["chaos", "stability"])


@pytest.mark.parametrize(
    ("word", "words"),
    [("order=1", "'order'"), ("noise=mine", "'mine'"), ("strong_order=high", "positive number")],
)
def test_a_bad_declaration_is_refused(consistency, program, word, words):
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(program(version=f"1 {word}"))
