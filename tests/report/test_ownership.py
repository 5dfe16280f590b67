"""mvcheck replaces its own output, and nothing else."""

import pytest
from typer.testing import CliRunner

import mvcheck
from mvcheck.cli.app import app
from mvcheck.report.export import export_csv, export_pdf
from mvcheck.report.html.page import render_html
from mvcheck.report.junit import render_junit
from mvcheck.report.markdown import render_markdown
from mvcheck.report.output import DRAWN_FILES, claim_folder, write_reports
from mvcheck.report.ownership import is_the_users, write_sealed
from mvcheck.results.storage import load_report


@pytest.mark.parametrize("name", [*DRAWN_FILES, "report.json"])
def test_a_file_of_the_users_stops_the_run_and_stays(tmp_path, name):
    (tmp_path / name).write_text("# Notes on mvcheck")
    with pytest.raises(mvcheck.InputError, match=f"{name} is in the way"):
        mvcheck.verify("no such scheme", out=tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["# Notes on mvcheck"]


@pytest.mark.parametrize("name", ["table.tex", "errors.csv", "strong-error-against-work.pdf"])
def test_a_papers_own_files_stop_convergence(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(mvcheck.InputError, match=f"{name} is in the way"):
        mvcheck.convergence("em", "linear", out=tmp_path)


def test_simulate_replaces_only_its_own_file(tmp_path):
    line = ["simulate", "linear", "--particles=2", "--jobs=0", f"--out={tmp_path}/x.npz"]
    assert [CliRunner().invoke(app, line).exit_code for _ in range(2)] == [0, 0]
    (tmp_path / "x.npz").write_text("mine")
    assert "is in the way" in str(CliRunner().invoke(app, line).exception)


def test_all_that_is_written_is_known_again(sample, tmp_path):
    report = sample("passing")
    write_reports(report, tmp_path)
    files = [*tmp_path.iterdir(), *export_csv(report, tmp_path), *export_pdf(report, tmp_path)]
    assert {file.suffix for file in files} >= {".json", ".html", ".xml", ".md", ".csv", ".pdf"}
    assert not any(map(is_the_users, files))


@pytest.mark.parametrize("suffix", [".tex", ".toml", ".md", ".html", ".xml"])
def test_an_edit_makes_a_file_the_users_and_new_line_ends_do_not(tmp_path, suffix):
    write_sealed(file := tmp_path / f"x{suffix}", "one\ntwo\n")
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert not is_the_users(file)
    file.write_bytes(file.read_bytes().replace(b"two", b"three"))
    assert is_the_users(file)


def test_the_reports_of_an_earlier_release_are_replaced(any_report, tmp_path):
    for name, render in zip(DRAWN_FILES, (render_html, render_junit, render_markdown), strict=True):
        (tmp_path / name).write_text(render(any_report), "utf-8", "replace")
    claim_folder(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_run_never_writes_over_its_baseline(tmp_path):
    mvcheck.verify("tem", "linear", "consistency", jobs=0, out=tmp_path / "base")
    (tmp_path / "link").symlink_to(tmp_path / "base")
    with pytest.raises(mvcheck.InputError, match="write over its baseline"):
        mvcheck.verify("em", baseline=tmp_path / "base/report.json", out=tmp_path / "link")
    assert load_report(tmp_path / "base").verdict == "pass"


def test_a_mistyped_baseline_spoils_no_report(sample, tmp_path):
    write_reports(sample("passing"), tmp_path)
    with pytest.raises(mvcheck.InputError, match="reprot"):
        mvcheck.verify(baseline=tmp_path / "reprot.json", out=tmp_path)
    assert load_report(tmp_path).verdict == "pass"


def test_a_syntax_error_leaves_no_passing_report(sample, tmp_path):
    write_reports(sample("passing"), out := tmp_path / "out")
    (tmp_path / "mine.py").write_text("def step(")
    with pytest.raises(mvcheck.InputError, match="SyntaxError"):
        mvcheck.verify(str(tmp_path / "mine.py"), out=out, jobs=0)
    assert [file.name for file in out.iterdir()] == ["report.json"]
    assert (load_report(out).verdict, load_report(out).complete) == ("inconclusive", False)
