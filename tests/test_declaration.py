import pytest

import mvcheck
from mvcheck.schemes import tem


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"strong_order": 0}, "must be a positive number"),
        ({"strong_order": None}, "must give its weak_order"),
        ({"expected_failures": ["contraction"]}, "must map checks to reasons"),
        ({"expected_failures": {"contracton": "why"}}, "Did you mean 'contraction'"),
    ],
)
def test_bad_claims_are_refused(claims, message):
    with pytest.raises(mvcheck.InputError, match=message):
        mvcheck.verify(mvcheck.scheme(**claims)(tem.step))
