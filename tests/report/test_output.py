import errno
import os
import subprocess
import sys

import pytest

import mvcheck
from mvcheck.errors import InputError
from mvcheck.report.output import write_reports
from mvcheck.results.storage import load_report


def test_no_green_file_outlives_a_run_that_cannot_write(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert mvcheck.verify("tem", "linear", "exchangeability", jobs=0, out=tmp_path)
    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(mvcheck.InputError, match="No space left"):
        mvcheck.verify("em", "linear", "exchangeability", jobs=0, out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_run_of_the_default_size_stays_under_3_mb(sample, tmp_path):
    assert write_reports(sample("default_run"), tmp_path).stat().st_size < 3e6


def test_the_json_survives_a_page_that_cannot_be_written(sample, tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(InputError, match="Cannot write"):
        write_reports(sample("passing"), tmp_path)
    assert load_report(tmp_path).verdict == "pass"


def test_drawing_imports_nothing_that_simulates():
    code = "import sys, mvcheck.report.html.page, mvcheck.report.output; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"mvcheck.models", "mvcheck.engine", "mvcheck.checks", "numba"} & set(modules)
