import json
import sys

import numpy as np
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


def test_a_nan_outside_the_domain_is_traced_to_the_step_that_left_it(model_file):
    def euler(model, x, dt, dw):
        return x + model.drift(x) * dt + model.noise(x, dw) - np.sqrt(dt)

    model = model_file("1 - x", "sqrt(x)", 1, 'positive = ["x"]')
    (result,) = mvcheck.verify(euler, model, "strong-rate", jobs=0).results
    assert result.verdict == "fail"
    assert "outside its interval [0, inf]" in " ".join(result.diagnosis)
