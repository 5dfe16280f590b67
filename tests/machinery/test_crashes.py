"""Whatever the user's code does to its process, the verdict is written, and is never a pass."""

import signal
import subprocess
import sys
import time

import pytest

import mvcheck
from mvcheck.cli import app
from mvcheck.verification import verify as verifying

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses signals")
QUICK = "--model linear --check exchangeability --jobs 1"


@pytest.mark.parametrize(
    ("line", "verdict", "words"),
    [
        ("os._exit(0)", "fail", "exited with status 0"),
        ("ctypes.string_at(0)", "fail", "crashed with SIGSEGV"),
        ("ctypes.PyDLL(None).sleep(600)", "inconclusive", "needs a longer --timeout"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "inconclusive", "Memory ran out"),
        ("raise MemoryError", "inconclusive", "Memory ran out"),
    ],
)
def test_with_one_job_too(folder, line, verdict, words):
    options = {"jobs": 1, "timeout": 2, "out": folder.path / "out"}
    (result,) = mvcheck.verify(folder.scheme(line), "linear", "exchangeability", **options).results
    assert result.verdict == folder.report["verdict"] == verdict
    assert words in " ".join([result.reason, *result.diagnosis])
    assert verdict == "fail" or result.settle


def test_one_schemes_crash_spares_the_other(folder):
    schemes = f"{folder.scheme('os._exit(3)', 'bad')} {folder.scheme(name='good')}"
    assert folder.run(f"compare {schemes} --model linear --check chaos --jobs 2")[0] == 1
    assert [result["verdict"] for result in folder.report["results"]] == ["fail", "pass"]


def test_a_killed_run_resumes_unless_an_imported_module_has_changed(folder):
    (helper := folder.path / "helper.py").write_text("")
    (stall := folder.path / "stall").touch()
    line = "while x.shape[-2] == 2048 and os.path.exists('stall'): time.sleep(0.1)"
    words = f"verify {folder.scheme(line, imports='helper, os, time')} --model linear --jobs 2"
    words += " --check consistency --check m-independence --sizes usual --fail-fast"
    process = subprocess.Popen(folder.line(words), cwd=folder.path)
    while not ((folder.path / "out/report.json").exists() and folder.report["results"]):
        assert process.poll() is None
        time.sleep(0.1)
    process.send_signal(signal.SIGKILL)
    process.wait()
    stall.unlink()
    (saved,) = folder.report["results"]
    assert not folder.report["complete"]

    helper.write_text("edited = True")
    assert folder.run(f"{words} --resume")[0] == 2
    helper.write_text("")
    assert folder.run(f"{words} --resume")[0] == 0
    assert folder.report["results"][0] == saved


def test_a_reader_that_goes_away_is_no_failure(folder):
    words = f"verify {folder.scheme('print(dt, flush=True)')} {QUICK}"
    with subprocess.Popen(folder.line(words), cwd=folder.path, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
    assert (process.returncode, folder.report["verdict"]) == (0, "pass")


def test_an_internal_error_has_a_status_of_its_own(folder, monkeypatch, capsys):
    monkeypatch.setattr(verifying, "carry_out", lambda *_, **__: {}["lost"])
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "argv", folder.line(f"verify {QUICK}")[2:])
    with pytest.raises(SystemExit, match="4"):
        app.main()
    assert "Internal error, which says nothing of the scheme" in capsys.readouterr().err


def test_fail_fast_stops_at_the_first_failure(folder):
    status, output = folder.run(f"verify {folder.scheme('dw = 2 * dw')} --model linear --fail-fast")
    assert status == 1
    assert "FAIL consistency on linear: The noise is 2 times" in output
    assert [result["check"] for result in folder.report["results"]] == ["consistency"]
