"""A list of values gives one model for each."""

import pytest

import mvcheck
from mvcheck.models.loading import load_models

TABLES = "[parameters]\nk = 3\nsigma = 0.4"


@pytest.fixture
def path(model_file):
    return model_file("-k*x", "sigma", tables=TABLES)


@pytest.mark.parametrize(
    ("settings", "names", "values"),
    [
        ({"k": "0.5, 1,4"}, ["mine (k=0.5)", "mine (k=1)", "mine (k=4)"], [0.5, 1, 4]),
        ({"k": [2, "1/4", 2.0], "sigma": 1}, ["mine (k=2)", "mine (k=0.25)"], [2, 0.25]),
        ({"k": "max(1, 2)"}, ["mine"], [2]),
        ({"k": "max(1, 2),min(5, 6)"}, ["mine (k=2)", "mine (k=5)"], [2, 5]),
        ({"k": [7]}, ["mine"], [7]),
    ],
)
def test_each_value_has_its_model(path, settings, names, values):
    models = load_models([path], settings)
    assert [model.name for model in models] == names
    assert [-model.drift([[1.0]]).item() for model in models] == values


def test_lists_are_combined_in_the_models_that_have_them(path):
    models = load_models([path, "quadratic"], {"k": "1,2", "sigma": "3,4"})
    names = [f"mine (k={k}, sigma={sigma})" for k in (1, 2) for sigma in (3, 4)]
    assert [model.name for model in models] == [*names, "quadratic"]


@pytest.mark.parametrize("settings", [{"k": "1,,2"}, {"k": []}, {"k": [1, None]}, "k=1", {"k": {}}])
def test_a_bad_list_is_refused(path, settings):
    with pytest.raises(mvcheck.InputError):
        load_models([path], settings)


def test_a_list_is_refused_where_one_model_is_wanted(path):
    with pytest.raises(mvcheck.InputError, match="only one model"):
        mvcheck.load_model(path, {"k": "0.5,2"})


def test_a_run_over_a_list_can_be_repeated_and_be_a_baseline(path, tmp_path):
    options = {"checks": ["exchangeability"], "jobs": 0}
    report = mvcheck.verify("em", [path], set={"k": [0.5, 4]}, out=tmp_path / "old", **options)
    assert report.command.count("--model") == 1 and "--set k=0.5,4 " in report.command
    assert "--set k=4 " in report.results[1].repeat
    for again in ({}, {"set": {"k": [0.5, 4]}}):
        new = mvcheck.verify("em", baseline=tmp_path / "old", **options, **again)
        assert [change.outcome for change in new.baseline.changes] == ["same", "same"]


def test_the_projects_values_give_way_to_the_command_line(path, folder):
    table = "[tool.mvcheck]\nset = {k = [1, 2], sigma = 5, other = 1}"
    (folder.path / "pyproject.toml").write_text(table)
    status, _ = folder.run(
        "verify em --model mine.toml --set sigma=6 --check exchangeability --jobs 0"
    )
    assert status == 0
    assert [m["overrides"] for m in folder.report["models"]] == [
        {"k": k, "sigma": 6} for k in (1, 2)
    ]
