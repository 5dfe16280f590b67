import pytest

GINZBURG = "1.125*x - x^3 + 0.5*E[x]"


def test_a_tamed_drift_loses_to_a_linear_noise(judge, model_file):
    """Far out, a step multiplies E Y^2 by 1 + 1.5^2 dt, less a share that fades with distance."""
    result = judge("tamed", model_file(GINZBURG, "1.5*x"), "uniform-moments")
    (rate,) = [claim for claim in result.claims if claim.name.startswith("rate at which E|Y|^2")]
    assert (result.verdict, rate.verdict) == ("fail", "fail")
    assert rate.estimate == pytest.approx(2.25, rel=0.1)
    assert "grows for ever" in result.reason and "expected_failures" in result.diagnosis[1]


@pytest.mark.parametrize(("scheme", "diffusion"), [("tamed", "1.5"), ("balanced", "1.5*x")])
def test_it_holds_against_a_bounded_or_tamed_noise(judge, model_file, scheme, diffusion):
    assert judge(scheme, model_file(GINZBURG, diffusion), "uniform-moments").verdict == "pass"


def tamed_at_order_one(model, x, dt, dw):
    f = model.drift(x)
    return x + f * dt / (1 + dt * abs(f)) + model.noise(x, dw)


@pytest.mark.slow
def test_growth_beyond_the_far_start_is_told(judge, model_file):
    result = judge(tamed_at_order_one, model_file("-x - x^3", "0.6*x + 0.5"), "uniform-moments")
    assert result.verdict == "pass"
    assert "grows for ever" in result.remarks[0]
    assert result.unseen[0] == "the long run from very far starts"
