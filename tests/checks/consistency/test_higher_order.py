import mvcheck
from mvcheck.schemes import tem


def test_no_step_on_dw_alone_has_an_order_above_one(judge, model_file):
    boastful = mvcheck.scheme(strong_order=1.5)(tem.step)
    result = judge(boastful, model_file("-x", "1"), "strong-rate")
    (ceiling,) = [claim for claim in result.claims if "dw alone" in claim.name]
    assert result.verdict == ceiling.verdict == "fail"
