import numpy as np
import pytest

from mvcheck.schemes import tem


@pytest.mark.parametrize(("pull", "verdicts"), [(0, ["pass", "pass"]), (10, ["fail", "pass"])])
def test_a_randomised_scheme_is_judged_by_its_mean(judge, pull, verdicts):
    def step(model, x, dt, dw, rng):
        is_first = np.arange(x.shape[-2])[:, None] == 0
        jitter = rng.normal(size=x.shape) + pull * is_first
        return tem.step(model, x, dt, dw) + jitter * dt**1.5

    result = judge(step, "linear", "exchangeability")
    assert [claim.verdict for claim in result.claims] == verdicts
