import csv
import json
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import mvcheck
from mvcheck.cli.app import main

TEM = """
def step(model, x, dt, dw):
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw)
"""
MODEL = 'state = "x"\ndiffusion = "1"\ninitial = 0\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives its exit status and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["mvcheck", *shlex.split(line)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, " ".join("".join(capsys.readouterr()).split())

    return command


def stored(folder):
    return json.loads((folder / "report.json").read_text())


def test_exit_statuses_and_files(run, tmp_path):
    assert run("verify --model quadratic --check consistency")[0] == 0
    assert (tmp_path / "reports/latest/report.html").exists()
    status, output = run("verify em --model quadratic --check moment-bounds --out there")
    assert (status, stored(tmp_path / "there")["verdict"]) == (1, "fail")
    assert "moments blow up from a start at" in output
    assert run("verify leimkuhler-matthews --model linear --check consistency")[0] == 3


def test_the_repeat_line_repeats(run, tmp_path):
    (tmp_path / "my scheme.py").write_text(TEM)
    run("verify 'my scheme.py' --model linear --set b=1/8 --check chaos --check weak-rate --seed 9")
    first = stored(tmp_path / "reports/latest")["results"][1]
    assert run(first["repeat"].removeprefix("mvcheck") + " --out again")[0] == 0
    assert stored(tmp_path / "again")["results"][0]["claims"] == first["claims"]


def test_a_scheme_in_a_package(run, tmp_path):
    (tmp_path / "solvers_of_mine").mkdir()
    for name, text in (("__init__", ""), ("core", TEM), ("front", "from .core import step")):
        (tmp_path / f"solvers_of_mine/{name}.py").write_text(text)
    for spec in ("solvers_of_mine.front:step", "solvers_of_mine/front.py:step"):
        assert run(f"verify {spec} --model linear --check consistency")[0] == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("verify temm", "Did you mean 'tem'? Choose from: tem, em, tamed"),
        ("verify --model cubic", "Choose from: arctan"),
        ("verify --check rate", "Choose from: any-equation"),
        ("verify --profile fast", "Choose from: quick, standard, paper"),
        ("verify absent.py:step", "There is no scheme file"),
        ("verify broken.py:step", "does not import: ModuleNotFoundError"),
        ("verify garbled.py:step", "does not import: SyntaxError"),
        ("verify fine.py:stp", "Did you mean 'step'"),
        ("verify short.py:step", "It must take (model, x, dt, dw)"),
        ("verify swapped.py:step", "Put its arguments in that order"),
        ("verify tight.toml", "Give it with --model"),
        ("verify --model malformed.toml", "drift"),
        ("verify --model tight.toml", "no positive radius"),
        ("verify --set k", "NAME=VALUE"),
        ("verify --seed -1", "--seed"),
        ("verify --out fine.py", "Cannot create the folder"),
        ("verify --baseline absent.json", "There is no report"),
        ("compare tem", "two schemes or more"),
        ("compare tem tem", "Two schemes are called 'tem'"),
        ("simulate quadratic --dt 0", "must be a positive number"),
        ("simulate quadratic --dt 0.3", "does not divide the horizon"),
        ("simulate quadratic --dt tiny", "--dt must be a number"),
        ("simulate quadratic --out x.txt", ".npz or .csv"),
        ("simulate quadratic --particles 10000000000000", "GB of memory"),
        ("calibrate nobody", "Choose from: tem"),
        ("list things", "Choose from: schemes"),
    ],
)
def test_bad_input_exits_2_with_the_cause(run, tmp_path, line, words):
    for name, text in {
        "fine.py": TEM,
        "broken.py": "import nothing_of_the_kind",
        "garbled.py": "def step(:",
        "swapped.py": "def step(model, x, dw, dt): pass",
        "short.py": "def step(x, dt): pass",
        "malformed.toml": f'{MODEL}drift = "-x +"',
        "tight.toml": f'{MODEL}drift = "-x"\n[truncation]\nradius = "-1"',
    }.items():
        (tmp_path / name).write_text(text)
    status, output = run(line)
    assert status == 2
    assert words in output


def test_a_baseline_is_never_written_over(run):
    run("verify --model linear --check consistency")
    status, output = run("verify --baseline reports/latest/report.json")
    assert status == 2
    assert "would write over its baseline" in output


def test_project_defaults(run, tmp_path):
    (tmp_path / "pyproject.toml").write_text(
        '[tool.mvcheck]\nscheme = "em"\nmodels = "linear"\nchecks = ["consistency"]\nseed = 7'
    )
    assert run("verify")[0] == 0
    assert (
        "em --model linear --check consistency --profile quick --seed 7"
        in stored(tmp_path / "reports/latest")["command"]
    )


def test_simulate_writes_npz_and_csv(run, tmp_path):
    line = "simulate cubic-2d --particles 5 --replicates 2 --dt 2^-3 --horizon 1 --record 0.5 --out"
    assert run(f"{line} a.npz")[0] == run(f"{line} a.csv")[0] == 0
    expected = mvcheck.simulate("cubic-2d", particles=5, replicates=2, dt=0.125, record=[0.5, 1])
    assert (np.load(tmp_path / "a.npz")["final"] == expected.final).all()
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["time", "replicate", "particle", "x1", "x2"]
    assert (np.array(rows, dtype=float)[:, 3:] == expected.states.reshape(-1, 2)).all()


def test_list(run):
    status, output = run("list")
    assert status == 0
    assert all(name in output for name in ("tamed", "cubic-2d", "em-blowup", "standard"))


def test_compare(run, tmp_path):
    assert run("compare tem milstein --model linear --check strong-rate")[0] == 0
    by_step, by_time, *_ = stored(tmp_path / "reports/latest")["figures"]
    assert [series["label"] for series in by_step["series"]] == ["tem", "milstein"]
    euler, milstein = by_time["series"]
    assert milstein["y"][-1] < euler["y"][-1]
    assert min(euler["x"]) > 0


def test_a_slice_of_the_calibration(run, tmp_path):
    names = "em shared-noise systems-pooled graded-noise"
    assert run(f"calibrate {names} --runs 1 --seeds 1")[0] == 0
    rates, matrix, *_, slips = stored(tmp_path / "reports/latest")["tables"]
    assert [row[1:3] for row in rates["rows"]] == [[0, 1], [0, 2], [0, 1]]
    assert [row[matrix["columns"].index("consistency")] for row in matrix["rows"]] == ["F", "F"]
    assert slips["rows"][0][2] <= 0.01


def test_help_imports_nothing_heavy():
    heavy = {"numpy", "pydantic", "rich.console"}
    script = f"import sys, mvcheck.cli.app; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


STALLING = f"""{TEM}
import pathlib, time
quick = step
def step(model, x, dt, dw):
    if x.shape[-2] == 2048 and pathlib.Path("stall").exists():
        pathlib.Path("stalled").touch()
        time.sleep(600)
    return quick(model, x, dt, dw)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_keeps_what_is_done_and_resume_goes_on(run, tmp_path, jobs):
    (tmp_path / "slow.py").write_text(STALLING)
    (tmp_path / "stall").touch()
    line = "verify slow.py:step --model linear --check m-independence --check consistency"
    line += " --fail-fast"  # so that consistency is done before anything stalls
    process = subprocess.Popen(
        [sys.executable, "-m", "mvcheck", *line.split(), f"--jobs={jobs}"],
        # A shell's background job ignores SIGINT, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not (tmp_path / "stalled").exists():
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=120) == 130
    partial = stored(tmp_path / "reports/latest")
    assert (partial["complete"], partial["verdict"]) == (False, "inconclusive")
    assert len(partial["results"]) == 1

    (tmp_path / "stall").unlink()
    status, output = run(f"{line} --resume --seed 1")
    assert status == 2
    assert "differs in its seed" in output
    assert run(f"{line} --resume --jobs 1")[0] == 0
    whole = stored(tmp_path / "reports/latest")
    assert whole["complete"]
    assert whole["results"][: len(partial["results"])] == partial["results"]
