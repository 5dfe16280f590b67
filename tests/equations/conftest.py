import pytest

from mvcheck import load_model

MINIMAL = {"state": '["x"]', "drift": '["-x"]', "diffusion": '["1"]', "initial": "[0]"}


@pytest.fixture
def load(tmp_path):
    """Loads a minimal file, with some keys replaced (None leaves one out) and `tables` added."""

    def load(tables="", parameters=None, **keys):
        lines = [f"{key} = {value}" for key, value in (MINIMAL | keys).items() if value is not None]
        path = tmp_path / "mine.toml"
        path.write_text("\n".join([*lines, tables]), encoding="utf-8")
        return load_model(path, parameters)

    return load
