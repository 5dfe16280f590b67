import pytest


@pytest.mark.parametrize(("scheme", "order"), [("tem", 1), ("leimkuhler-matthews", 2)])
def test_the_order_of_the_invariant_laws_bias(verify, scheme, order):
    claims = verify(scheme, "quartic", "invariant-error").results[0].claims
    assert claims[-1].name == "order of the invariant law's bias"
    assert claims[-1].estimate == pytest.approx(order, abs=0.4)
