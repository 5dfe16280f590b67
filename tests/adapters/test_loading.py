import pytest

import mvcheck


def test_a_name_that_is_no_function_is_refused(tmp_path):
    (tmp_path / "constant.py").write_text("step = 0.01")
    with pytest.raises(mvcheck.InputError, match="not a function"):
        mvcheck.verify(f"{tmp_path}/constant.py:step", "linear", jobs=0)
