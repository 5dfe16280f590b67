import numpy as np
import pytest

import mvcheck


@pytest.mark.parametrize(
    ("truncation", "claim"),
    [
        ('phi = "1 + r^2"\nH = 30\nkappa = 0.25', "Lipschitz constant over phi"),
        ('radius = "5/dt"', "kappa"),
        ('radius = "inf"', "kappa"),
        ('radius = "50"', "growth of the radius"),
    ],
)
def test_an_unsuitable_truncation_fails(judge, model_file, truncation, claim):
    model = model_file("-x^3", "1", tables=f"[truncation]\n{truncation}")
    result = judge("tem", model, "truncation-map")
    assert result.verdict == "fail"
    assert claim in [c.name for c in result.claims if c.verdict == "fail"]


def test_a_map_that_is_no_projection_fails(judge, monkeypatch):
    def reflection(model, x, dt):
        return np.where(np.abs(x) > model.radius(dt), -5 * x, x)

    monkeypatch.setattr(mvcheck.Model, "truncate", reflection)
    failed = [
        c.name for c in judge("tem", "quadratic", "truncation-map").claims if c.verdict == "fail"
    ]
    assert failed[-2:] == ["stretch of the map", "constant of the map's error"]


def test_a_bounded_state_is_said_to_need_no_truncation(judge):
    result = judge("tem", "wright-fisher", "truncation-map")
    assert result.verdict == "pass"
    assert "nothing to truncate" in " ".join(result.notes)
