import pytest

import mvcheck


@pytest.mark.parametrize(("stage", "verdict"), [(1, "pass"), (0, "fail"), (2, "fail")])
def test_heuns_second_stage_must_lie_at_the_end_of_the_step(judge, stage, verdict):
    @mvcheck.scheme(weak_order=2)
    def heun(model, x, dt, dw):
        noisy = x + model.noise(x, dw)
        second = model.at(model.time + stage * dt).drift(noisy + model.drift(x) * dt)
        return noisy + (model.drift(x) + second) * dt / 2

    result = judge(heun, "forced-linear", "consistency")
    (claim,) = [claim for claim in result.claims if "stage time" in claim.name]
    assert claim.estimate == pytest.approx(stage / 2, abs=0.01)
    assert result.verdict == claim.verdict == verdict
