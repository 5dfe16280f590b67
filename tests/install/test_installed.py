"""mvcheck does its main job when installed in a new environment, away from the checkout."""

import json
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return folder / ("Scripts" if sys.platform == "win32" else "bin")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job(scripts, source, tmp_path):
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "-w", "-o", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    pip = [scripts / "python", "-m", "pip", "-q"]
    subprocess.run([*pip, "uninstall", "-y", "mvcheck"], check=True)
    subprocess.run([*pip, "install", "--no-compile", package], check=True)
    # The whole default run once; one model shows that the other route brings the same files.
    models = [] if source == "wheel" else ["--model", "quadratic"]
    subprocess.run([scripts / "mvcheck", "verify", *models], cwd=tmp_path, check=True)
    assert json.loads((tmp_path / "reports/latest/report.json").read_text())["verdict"] == "pass"
    assert "<svg" in (tmp_path / "reports/latest/report.html").read_text(encoding="utf-8")
    folder = subprocess.check_output([scripts / "mvcheck", "--include-dir"], text=True).strip()
    assert Path(folder, "mvcheck.hpp").is_file()
