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


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda: mvcheck.scheme(precision="float33"), "float32"),
        (lambda: mvcheck.scheme(tolerance=0.5), "tolerance"),
        (lambda: mvcheck.scheme(tolerance="1e-6"), "tolerance"),
        (lambda: mvcheck.scheme(law="other"), "'others'"),
        (lambda: mvcheck.scheme(strong_oder=1), "'strong_order'"),
        (lambda: mvcheck.scheme(1.0), "keywords"),
        (lambda: mvcheck.solver("(M,)"), "keywords"),
        (lambda: mvcheck.solver(layout="(N, d)"), "layout"),
    ],
)
def test_a_bad_declaration_is_refused_where_it_is_written(declare, words):
    with pytest.raises(mvcheck.InputError, match=words):
        declare()
