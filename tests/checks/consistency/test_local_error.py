import pytest

import mvcheck


@pytest.mark.parametrize(("scheme", "finest"), [("tem", "2^-26"), ("balanced", "2^-36")])
def test_one_step_is_read_at_finer_steps_only_while_an_error_shows(scheme, finest):
    (result,) = mvcheck.verify(scheme, "quadratic", "consistency", jobs=0).results
    assert result.verdict == "pass"
    assert result.sizes["dt"].endswith(finest)
