import pytest

import mvcheck


@pytest.mark.parametrize(
    "checks",
    [["strong-rate", "contraction"], pytest.param(None, marks=pytest.mark.slow)],
    ids=["these two", "all checks"],
)
@pytest.mark.slow
def test_tamed_has_order_one_half_on_arctan_but_does_not_contract(checks):
    results = {r.check: r for r in mvcheck.verify("tamed", ["arctan"], checks).results}
    assert [check for check, r in results.items() if r.verdict not in ("pass", "skipped")] == [
        "contraction"
    ]
    assert results["strong-rate"].claims[0].estimate == pytest.approx(0.5, abs=0.05)
    assert [claim.verdict for claim in results["contraction"].claims] == ["pass", "fail"]
