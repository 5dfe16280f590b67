import pytest

import mvcheck
from mvcheck.schemes import em


@pytest.mark.parametrize(("claims", "verdict"), [({"tolerance": 1e-6}, "pass"), ({}, "fail")])
def test_a_floor_is_excused_only_by_a_declared_tolerance(judge, model_file, claims, verdict):
    @mvcheck.scheme(**claims)
    def step(model, x, dt, dw):
        return em.step(model, x, dt, dw) + 1e-7

    result = judge(step, model_file("1", "2"), "strong-rate")
    assert result.verdict == result.claims[0].verdict == verdict
