import numpy as np
import pytest

import mvcheck
from mvcheck import InputError, load_model
from mvcheck.models.loading import load_models


def test_an_override_goes_to_the_models_that_have_it():
    arctan, nd = load_model("arctan"), load_model("quadratic-nd", {"d": np.int64(3)})
    models = load_models(["cubic-2d", arctan, nd], {"k": "0.5", "printed": 1})
    assert [m.definition.overrides for m in models] == [{"k": 0.5}, {}, {"d": 3, "printed": 1}]
    assert models[1] is arctan
    with pytest.raises(InputError, match=r"Unknown parameter 'K'.*k, d, printed"):
        load_models(["cubic-2d", nd], {"K": 1})
    with pytest.raises(InputError, match="no parameter to set"):
        load_model("arctan", {"k": 1})
    with pytest.raises(InputError, match="value set for k: This looks like a decimal comma"):
        load_model("cubic-2d", {"k": "0,5"})


def test_models_that_cannot_be_found(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'cubic-2d'"):
        load_model("cubic2d")
    with pytest.raises(InputError, match="Cannot read"):
        load_model(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        load_model(tmp_path)


def test_a_model_of_callables_can_be_named_by_its_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import mvcheck\nroot = mvcheck.Model(drift=lambda x, law: -x, initial=lambda rng, n: "
        "rng.normal(size=(n, 1)), diffusion=lambda x, law: law.std(-2, keepdims=True) + 0 * x)"
    )
    report = mvcheck.verify("tem", f"{tmp_path}/mine.py:root", "consistency", jobs=2)
    assert report.verdict == "pass"
    assert "mine.py:root" in report.command


def test_a_file_without_its_ending_and_a_name_that_is_no_model(model_file, tmp_path):
    with pytest.raises(InputError, match=r"mine\.toml"):
        load_model(model_file("-x", "1").with_suffix(""))
    (tmp_path / "equations_of_mine.py").write_text("root = 2")
    with pytest.raises(InputError, match=r"mvcheck\.Model"):
        load_model(f"{tmp_path}/equations_of_mine.py:root")
