import json
import math

import pytest

from mvcheck.errors import InputError
from mvcheck.report.output import write_reports
from mvcheck.results.records import Claim, Figure, ModelInfo, Report, Result, Series
from mvcheck.results.storage import load_report, save_report

MINIMAL = """{"schema": 1, "verdict": "pass",
 "results": [{"check": "strong-rate", "model": "cubic-2d", "scheme": "tem", "verdict": "pass",
  "claims": [{"name": "order", "estimate": 0.53, "interval": [0.50, 0.56],
              "accept": [0.4, null]}]}]}
"""


def test_a_stored_report_is_stable(any_report, tmp_path):
    save_report(any_report, tmp_path / "report.json")
    loaded = load_report(tmp_path)
    save_report(loaded, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "report.json").read_bytes()
    assert [r.claims for r in loaded.results] == [r.claims for r in any_report.results]


def test_only_figures_are_rounded_and_the_json_is_strict(tmp_path):
    third, flat = 1 / 3, [1.0, 1 + 1e-9, 1 + 2e-9]
    series = Series(x=flat, y=[third, math.nan, 1e300])
    result = Result(
        check="c",
        model="m",
        scheme="s\udc80",
        verdict="fail",
        claims=[Claim(name="n", estimate=third, interval=(third, math.inf), accept=(None, 1))],
        errors={"ladder": [third, math.inf]},
        figures=[Figure(title="", xlabel="", ylabel="", series=[series])],
    )
    model = ModelInfo(name="m", overrides={"k": math.inf})
    path = tmp_path / "report.json"
    save_report(Report(verdict="fail", results=[result], models=[model]), path)
    assert json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)["schema"] == 1
    loaded = load_report(path)
    assert loaded.models == [model]
    assert loaded.results[0].errors == {"ladder": [third, None]}
    assert loaded.results[0].claims[0].interval == (third, None)
    assert loaded.results[0].figures[0].series[0].y == [0.333333, None, 1e300]
    assert loaded.results[0].figures[0].series[0].x == flat


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_smallest_report_opens_however_it_was_saved(encoding, tmp_path):
    (tmp_path / "r.json").write_bytes(MINIMAL.replace("\n", "\r\n").encode(encoding))
    page = write_reports(load_report(tmp_path / "r.json"), tmp_path).read_text("utf-8")
    assert "0.53" in page
    assert "badge inconclusive" not in page  # the claim records no verdict of its own


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no report at"),
        ("", "is empty"),
        (MINIMAL[:90], "cut short"),
        ("<html></html>", "not JSON"),
        ("[1, 2]", "not an mvcheck report"),
        ('{"name": "package"}', "not an mvcheck report"),
        pytest.param("[" * 100_000, "report.json that mvcheck wrote", id="nested"),
        (MINIMAL.replace('"schema": 1', '"schema": 2'), "Upgrade mvcheck"),
        (MINIMAL.replace("0.53", '"high"'), "results.0.claims.0.estimate"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(content, message, tmp_path):
    if content is not None:
        (tmp_path / "report.json").write_text(content)
    with pytest.raises(InputError, match=message):
        load_report(tmp_path)
