import json
import shlex
import sys

import pytest

from mvcheck.cli.app import main
from mvcheck.paper import reproduction
from mvcheck.paper.sizes import PROFILES, Size, halvings


@pytest.fixture
def run(monkeypatch, tmp_path):
    """The exit status and the report of a command line, with a short ladder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setitem(PROFILES["quick"], "rate", Size(512, 32, halvings(5, 8), reference=2**-10))

    def run(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as stop:
            main()
        file = tmp_path / "reports" / "latest" / "report.json"
        return stop.value.code, json.loads(file.read_text("utf-8")) if file.exists() else None

    return run


def test_named_experiments_run_once_each_in_the_papers_order(run, tmp_path):
    status, report = run("mvcheck reproduce cubic-rate paths cubic-rate --jobs 1")
    assert (status, report["kind"], report["verdict"]) == (0, "reproduce", "pass")
    assert [result["check"] for result in report["results"]] == ["paths", "cubic-rate"]
    page = (tmp_path / "reports" / "latest" / "report.html").read_text("utf-8")
    assert "truncation radius, 32.9" in page
    assert "M = 512 (published: 5000)" in page


def test_the_repeat_line_gives_the_same_result_alone_and_with_other_jobs(run):
    _, whole = run("mvcheck reproduce quadratic-rate cubic-rate --seed 7 --jobs 1")
    first = whole["results"][1]
    _, alone = run(first["repeat"] + " --jobs 2")
    assert {**alone["results"][0], "seconds": 0} == {**first, "seconds": 0}
    _, other = run("mvcheck reproduce cubic-rate --seed 8 --jobs 1")
    assert other["results"][0]["claims"] != first["claims"]


def test_ctrl_c_keeps_the_finished_results(run, monkeypatch, capsys):
    judge = reproduction.judge

    def interrupted(study, *rest):
        if study.id == "cubic-rate":
            raise KeyboardInterrupt
        return judge(study, *rest)

    monkeypatch.setattr(reproduction, "judge", interrupted)
    status, report = run("mvcheck reproduce quadratic-rate cubic-rate --jobs 1")
    assert (status, report["complete"], report["verdict"]) == (130, False, "inconclusive")
    assert [result["verdict"] for result in report["results"]] == ["pass"]
    assert "marked incomplete" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("paths densitys", "Did you mean 'densities'? Choose from: paths, quadratic-rate,"),
        ("--profile standard", "Choose from: quick, paper."),
        ("paths --out a-file/below", "Cannot create the folder"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(run, tmp_path, capsys, arguments, message):
    (tmp_path / "a-file").touch()
    assert run(f"mvcheck reproduce {arguments}") == (2, None)
    assert message in capsys.readouterr().err


def test_the_help_names_every_experiment(run, capsys):
    run("mvcheck reproduce --help")
    assert ",".join(reproduction.STUDIES) in "".join(capsys.readouterr().out.split())
