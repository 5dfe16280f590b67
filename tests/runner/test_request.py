import numpy as np
import pytest

from mvcheck import InputError
from mvcheck.files.settings import read_project_table
from mvcheck.runner.request import make_request, make_settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[tool.mvcheck", "not valid TOML"),
        ("[tool]\nmvcheck = 1", "must be a table"),
        ("[tool.mvcheck]\nseed = true", "seed must be a whole number"),
        ('[tool.mvcheck]\nmodels = ["linear", 2]', "models must be a list of strings"),
        ('[tool.mvcheck]\nfail-fast = "no"', "fail-fast must be true or false"),
        ("[tool.mvcheck]\ntimeout = 0", "timeout must be a positive number"),
        ("[tool.mvcheck]\nsede = 1", "Did you mean 'seed'"),
    ],
)
def test_a_bad_table_is_refused_with_its_file(tmp_path, text, words):
    (tmp_path / "pyproject.toml").write_text(text)
    with pytest.raises(InputError, match=words) as caught:
        make_settings(read_project_table(tmp_path))
    assert "pyproject.toml" in str(caught.value)


@pytest.mark.parametrize(
    ("name", "value"),
    [("seed", True), ("seed", 1.0), ("dt", 0), ("horizon", np.inf), ("budget", np.nan)],
)
def test_a_bad_option_is_refused_by_its_name(name, value):
    with pytest.raises(InputError, match=f"^{name} must be a"):
        make_request({name: value})


def test_numpys_numbers_become_pythons():
    request = make_request({"seed": np.int64(3), "dt": np.float32(0.5), "horizon": 2})
    assert repr([request.seed, request.dt, request.horizon]) == "[3, 0.5, 2.0]"


def test_a_project_fills_in_only_what_is_left_open_and_applies(tmp_path):
    (tmp_path / "pyproject.toml").write_text(
        '[tool.mvcheck]\nseed = 4\nprofile = "standard"\ndt = "h"\nhorizon = inf\n'
        'particles = "16..256"\nset = {a = 1, b = 2, absent = 3}'
    )
    project = make_settings(read_project_table(tmp_path))
    asked = make_request({"seed": 0, "models": "linear", "set": {"b": "1,2"}})
    request = asked.with_settings(project)
    assert (request.seed, request.profile) == (0, "standard")
    assert request.set == {"a": [1], "b": ["1", "2"]}
    assert (request.dt, request.horizon, request.particles) == (None, None, None)
    assert asked.with_settings(project, is_run=True).dt == "h"


def test_a_projects_step_may_be_written_as_a_power(tmp_path):
    (tmp_path / "pyproject.toml").write_text('[tool.mvcheck]\ndt = "2^-10"\nhorizon = "T"')
    request = make_request({}).with_settings(make_settings(read_project_table(tmp_path)))
    assert (request.dt, request.horizon) == (2**-10, None)
