"""Damaged caches and baselines, and reports that cannot be written."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest

import mvcheck

KERNEL = """
import numba.core.caching as caching
from mvcheck import jit
def full(*_): raise OSError(28, "No space left on device")
if {full}: caching.IndexDataCacheFile.save = full
@jit.kernel()
def twice(x): return 2 * x
print(twice(2.0), jit.cache_folder())
"""
MODEL = 'state = "x"\ndrift = "-{}*x"\ndiffusion = 1\ninitial = 0\n'


def compile_in(path, full=False, **environment):
    script = path / "script.py"
    if not script.exists():
        script.write_text(KERNEL.format(full=full))
    environment = os.environ | {"MVCHECK_CACHE": str(path / "cache")} | environment
    return subprocess.check_output([sys.executable, script], env=environment, text=True).split()


@pytest.mark.parametrize(("suffix", "size"), [("nbc", 100), ("nbi", 0)])
def test_a_cache_file_that_is_cut_short_is_compiled_again(tmp_path, suffix, size):
    compile_in(tmp_path)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, size)
    assert compile_in(tmp_path)[0] == "4.0"
    assert file.stat().st_size > size


def test_a_full_disk_only_keeps_code_from_the_cache(tmp_path):
    assert compile_in(tmp_path, full=True)[0] == "4.0"


def test_each_kind_of_processor_has_a_cache_of_its_own(tmp_path):
    assert compile_in(tmp_path)[1] != compile_in(tmp_path, NUMBA_CPU_NAME="generic")[1]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("baseline")
    (folder / "mine.toml").write_text(MODEL.format(2))
    mvcheck.verify("tem", folder / "mine.toml", "strong-rate", jobs=0, out=folder)
    return (folder / "report.json").read_text()


@pytest.mark.parametrize("value", [None, -1.0, "none at all"])
def test_a_baseline_with_damaged_errors_is_refused(stored, tmp_path, value):
    data = json.loads(stored)
    errors = data["results"][0]["errors"]
    errors.clear() if isinstance(value, str) else next(iter(errors.values())).insert(0, value)
    (tmp_path / "report.json").write_text(json.dumps(data))
    with pytest.raises(mvcheck.InputError, match="is damaged"):
        mvcheck.verify("tem", baseline=tmp_path / "report.json")


def test_a_path_from_windows_leads_to_the_edited_model(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = json.loads(stored)
    data["models"][0]["spec"] = "models\\mine.toml"
    Path("report.json").write_text(json.dumps(data))
    Path("models").mkdir()
    Path("models/mine.toml").write_text(MODEL.format(3))
    with pytest.raises(mvcheck.InputError, match="other coefficients"):
        mvcheck.verify("tem", baseline="report.json")


def test_no_green_file_outlives_a_run_that_cannot_write(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert mvcheck.verify("tem", "linear", "exchangeability", jobs=0, out=tmp_path)
    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(mvcheck.InputError, match="No space left"):
        mvcheck.verify("em", "linear", "exchangeability", jobs=0, out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_junit_has_no_dot_in_a_schemes_name(folder):
    mvcheck.verify(folder.scheme(), "linear", "exchangeability", jobs=0, out=folder.path)
    case = next(ElementTree.parse(folder.path / "junit.xml").iter("testcase"))
    assert case.get("classname").rpartition(".")[::2] == ("mvcheck", "mine_py:step")


def test_a_run_that_cannot_fit_in_memory_is_refused_at_once(monkeypatch):
    little = psutil.virtual_memory()._replace(available=10**7)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: little)
    with pytest.raises(mvcheck.InputError, match="a smaller profile or model"):
        mvcheck.verify("tem", profile="standard")


def test_a_report_folder_outside_the_project_is_no_test_path(tmp_path):
    (project := tmp_path / "project").mkdir()
    (outside := tmp_path / "reports").mkdir()
    (project / "pyproject.toml").write_text("[tool.pytest.ini_options]\ntestpaths = ['.']")
    test = "def test_root(pytestconfig):\n    assert pytestconfig.inipath\n"
    (project / "test_root.py").write_text(test)
    line = [sys.executable, "-m", "pytest", "--mvcheck-report", outside]
    assert "1 passed" in subprocess.run(line, cwd=project, capture_output=True, text=True).stdout
