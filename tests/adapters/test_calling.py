import json
import sys

import pytest

import mvcheck


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda model, x, dt, dw: 1 / 0, "raised ZeroDivisionError"),
        (lambda model, x, dt, dw: sys.exit(0), "raised SystemExit"),
        (lambda model, x, dt, dw: x[0], "It must return the new state"),
        (lambda model, x, dt, dw: x + 0j, "complex128 values"),
        (lambda model, x, dt, dw: x * float("nan"), "nan"),
    ],
)
def test_a_broken_scheme_fails_every_check_and_the_report_is_written(step, words, tmp_path):
    report = mvcheck.verify(step, ["quadratic"], jobs=0, out=tmp_path)
    assert {result.verdict for result in report.results} == {"fail"}
    assert words in report.results[0].diagnosis[0]
    stored = json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail)
    assert (stored["schema"], stored["verdict"]) == (1, "fail")
