import mvcheck
from mvcheck.schemes import tem


def test_a_weak_scheme_is_judged_by_its_empirical_law_alone(judge):
    result = judge(mvcheck.scheme(strong_order=None, weak_order=1)(tem.step), "linear", "chaos")
    (claim,) = result.claims
    assert "law" in claim.name
    assert result.verdict == "pass"
