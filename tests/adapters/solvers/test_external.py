"""Programs that speak the protocol."""

import sys

import psutil
import pytest

import mvcheck
from mvcheck.adapters.solvers.external import External, read_claims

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


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_program_may_log_as_it_reads(well, tmp_path, stream):
    reading = "    source.read(8 * steps * M * m)\n"
    logging = (
        f"    for _ in range(steps * M): print(source.read(8), file=sys.{stream}, flush=True)\n"
    )
    text = PROGRAM.format(version=1, trouble="pass").replace(reading, logging)
    (tmp_path / "logs.py").write_text(text)
    sizes = {"particles": 1000, "dt": 0.02, "horizon": 1, "replicates": 2, "jobs": 0}
    run = mvcheck.simulate(well, f"run:'{sys.executable}' '{tmp_path / 'logs.py'}'", **sizes)
    assert run.final.mean() == pytest.approx(1, abs=0.1)  # as it began


def test_an_error_comes_with_the_last_words_alone(consistency, program):
    trouble = "print(*range(10**5), 'mvcheck error no', sep='\\n', flush=True); continue"
    story = consistency(program(trouble)).diagnosis[0]
    assert "raised an error: no, having said: 99997 | 99998 | 99999." in story


def is_running(script):
    def runs_it(process):
        return str(script) in (process.info["cmdline"] or [])

    _, alive = psutil.wait_procs(list(filter(runs_it, psutil.process_iter(["cmdline"]))), 20)
    return any(process.status() != psutil.STATUS_ZOMBIE for process in alive)


@pytest.fixture
def wrapped(tmp_path):
    def write(text, line='"{}" -E "{}"'):
        (script := tmp_path / "inner.py").write_text(text)
        (wrapper := tmp_path / "run.sh").write_text(
            f"#!/bin/sh\n{line.format(sys.executable, script)}\ntrue\n"
        )
        wrapper.chmod(0o755)
        return wrapper, script

    return write


@pytest.mark.needs("sh")
@pytest.mark.parametrize("line", ['"{}" -E "{}"', 'exec 3<&0; "{}" -E "{}" <&3 &'])
def test_a_greeting_that_is_not_flushed_is_refused(consistency, wrapped, monkeypatch, line):
    monkeypatch.setattr(External, "GREETING_SECONDS", 1)
    text = PROGRAM.format(version=1, trouble="pass").replace(", flush=True", "")
    wrapper, script = wrapped(text, line)
    with pytest.raises(mvcheck.InputError, match=r"only once its input was closed\. Print"):
        consistency(wrapper)
    assert not is_running(script)


@pytest.mark.needs("sh")
def test_a_silent_program_is_ended_with_its_wrapper(consistency, wrapped, monkeypatch):
    monkeypatch.setattr(External, "GREETING_SECONDS", 1)
    wrapper, script = wrapped("import time; time.sleep(60)")
    with pytest.raises(mvcheck.InputError, match=r"had not said it after 1 s\. Print"):
        consistency(wrapper)
    assert not is_running(script)


@pytest.mark.needs("sh")
def test_an_answer_that_is_not_flushed_is_refused(consistency, wrapped, monkeypatch):
    monkeypatch.setattr("mvcheck.adapters.solvers.connection.IDLE_SECONDS", 1.0)
    wrapper, script = wrapped(PROGRAM.format(version=1, trouble="pass").replace("sink.flush()", ""))
    with pytest.raises(mvcheck.InputError, match=r"only once its input was closed\. Flush"):
        consistency(wrapper)
    assert not is_running(script)


@pytest.mark.parametrize("trouble", ["time.sleep(3.5)", "sum(range(10**8))"])
@pytest.mark.slow
def test_a_first_answer_that_is_only_slow_is_taken(program, monkeypatch, trouble):
    trouble = f"if not os.path.exists(__file__ + '~'): open(__file__ + '~', 'w'); {trouble}"
    monkeypatch.setattr("mvcheck.adapters.solvers.connection.IDLE_SECONDS", 0.5)
    run = mvcheck.simulate("linear", program(trouble), particles=4, dt=0.5, horizon=0.5, jobs=0)
    assert run.final.shape[-2] == 4


@pytest.mark.needs("sh")
def test_a_timeout_ends_the_program_behind_a_wrapper(consistency, wrapped):
    wrapper, script = wrapped(PROGRAM.format(version=1, trouble="pass").replace("sink.flush()", ""))
    result = consistency(wrapper, jobs=1, timeout=1)
    assert (result.verdict, is_running(script)) == ("inconclusive", False)


def test_another_version_of_the_protocol_is_refused(consistency, program):
    with pytest.raises(mvcheck.InputError, match="speaks protocol 2"):
        consistency(program(version=2))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("run:./no-such-program", "no program"),
        ("run:solve 'unclosed", "Cannot split"),
        ("notes.md", "not a program"),
        ("solve.cpp", "--include-dir"),
        (f"run:'{sys.executable}' -c pass", "mvcheck 1"),
    ],
    ids=["absent", "unclosed", "text", "uncompiled", "silent"],
)
def test_what_is_no_solver_is_refused(consistency, tmp_path, monkeypatch, spec, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.md").write_text("Not a program.")
    (tmp_path / "solve.cpp").touch()
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(spec)


def test_an_answer_that_is_cut_short_fails(consistency, program):
    trouble = "print('mvcheck result', len(x) // 8, flush=True); sys.exit(3)"
    result = consistency(program(trouble))
    assert result.verdict == "fail"
    assert "status 3" in " ".join(result.diagnosis)


def test_a_program_declares_its_claims_in_words():
    words = "strong_order=None weak_order=2 noise=own precision='float32' expect=chaos,stability"
    claims, noise, _ = read_claims(words.split(), "solve")
    assert (claims.strong_order, claims.weak_order, claims.precision) == (None, 2, "float32")
    assert (noise, list(claims.expected_failures)) == ("own", ["chaos", "stability"])


@pytest.mark.parametrize(
    ("word", "words"),
    [("order=1", "'order'"), ("noise=mine", "'mine'"), ("strong_order=high", "positive number")],
)
def test_a_bad_declaration_is_refused(consistency, program, word, words):
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(program(version=f"1 {word}"))
