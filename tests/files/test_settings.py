import pytest

from mvcheck import InputError
from mvcheck.files.settings import load_settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[tool.mvcheck", "not valid TOML"),
        ("[tool]\nmvcheck = 1", "must be a table"),
        ("[tool.mvcheck]\nseed = true", "seed must be a whole number"),
        ('[tool.mvcheck]\nmodels = ["linear", 2]', "models must be a list of strings"),
        ('[tool.mvcheck]\nfail-fast = "no"', "true or false"),
    ],
)
def test_a_bad_table_is_refused_with_its_file(tmp_path, text, words):
    (tmp_path / "pyproject.toml").write_text(text)
    with pytest.raises(InputError, match=words) as caught:
        load_settings(tmp_path)
    assert "pyproject.toml" in str(caught.value)
