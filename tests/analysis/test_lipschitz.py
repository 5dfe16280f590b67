import pytest

from mvcheck.analysis.lipschitz import lipschitz_on_ball


def test_the_noise_counts_squared_and_the_law_stays_in_the_ball(build):
    model = build("-x*E[x]", "x^2/2")
    assert lipschitz_on_ball(model.definition, model.analysis.scales, (0,), 9) == pytest.approx(
        81, 1e-4
    )
    assert lipschitz_on_ball(model.definition, model.analysis.scales, (0,), 0.5) == pytest.approx(
        0.5, 1e-4
    )
