import csv

import pytest
import typer
from typer.testing import CliRunner

from mvcheck.cli.report import report as report_command
from mvcheck.errors import InputError
from mvcheck.results.records import Table
from mvcheck.results.storage import save_report


def run(*arguments):
    app = typer.Typer()
    app.command()(report_command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows(path):
    return list(csv.reader(path.read_text("utf-8").splitlines()))


def test_a_failing_report_is_drawn_beside_its_untouched_json(sample, tmp_path):
    source = tmp_path / "report.json"
    save_report(sample("regressed"), source)
    source.write_text(source.read_text() + "\n\n")
    before = source.read_bytes()
    assert run(source).exit_code == 0
    assert source.read_bytes() == before
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"report.json", "report.html", "junit.xml", "summary.md"}


def test_an_input_is_never_overwritten(sample, tmp_path):
    save_report(sample("passing"), tmp_path / "summary.md")
    with pytest.raises(InputError, match="would overwrite"):
        run(tmp_path / "summary.md")


@pytest.mark.parametrize(("name", "figures"), [("reproduce", 2), ("marked_up", 2), ("empty", 0)])
def test_each_figure_is_exported_as_a_pdf(sample, name, figures, tmp_path):
    save_report(sample(name), tmp_path / "report.json")
    assert run(tmp_path, "--out", tmp_path / "out", "--pdf").exit_code == 0
    files = list((tmp_path / "out" / "pdf").glob("*"))
    assert [file.read_bytes()[:5] for file in files] == [b"%PDF-"] * figures


def test_csv_holds_every_number_and_no_formula(sample, tmp_path):
    cells = ["=1+1", " @SUM(A1)", "-2+3", "-2.5", -2.5, None]
    table = Table(title="", columns=["+a", *"bcdef"], rows=[cells])
    save_report(sample("reproduce").model_copy(update={"tables": [table]}), tmp_path / "r.json")
    run(tmp_path / "r.json", "--csv")
    folder = tmp_path / "csv"
    assert rows(folder / "summary-table-1.csv") == [
        ["'+a", *"bcdef"],
        ["'=1+1", "' @SUM(A1)", "'-2+3", "-2.5", "-2.5", ""],
    ]
    claim = dict(zip(*rows(folder / "claims.csv"), strict=True))
    assert (claim["estimate"], claim["accept_low"], claim["accept_high"]) == ("0.55", "0.4", "")
    assert len(rows(folder / "densities-quadratic-figure-1-density.csv")) == 1 + 50 * 40
    assert len(rows(folder / "densities-quadratic-figure-2.csv")) == 1 + 30 * 2000 + 6
