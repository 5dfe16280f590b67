import math

import numpy as np
import pytest

from mvcheck.analysis.lipschitz import lipschitz_on_ball
from mvcheck.analysis.truncation import derived_tables

# The drift, its start, and its exact Lipschitz constant on the ball of radius r about its centre.
SUPERLINEAR = [
    ("-2*x - x^3 + E[x]", "normal(0, 1)", lambda r: 2 + 3 * r**2),
    ("-50*(2*x + x^3)", "normal(0, 1)", lambda r: 100 + 150 * r**2),
    ("-(2*x + x^3)/50", "normal(0, 1)", lambda r: (2 + 3 * r**2) / 50),
    ("-2*(x - 100) - (x - 100)^3", "normal(100, 1)", lambda r: 2 + 3 * r**2),
    ("-x*abs(x)", "normal(0, 1)", lambda r: 2 * r),
    ("-x - x^5", "normal(0, 1)", lambda r: 1 + 5 * r**4),
    ("-sinh(x)", "normal(0, 1)", math.cosh),
]


@pytest.mark.parametrize(("drift", "initial", "lipschitz"), SUPERLINEAR)
def test_the_radius_spares_the_law_and_keeps_the_step_stable(build, drift, initial, lipschitz):
    model = build(drift, "0.1", initial)
    truncation, time = model.analysis.truncation, model.analysis.scales.time
    assert truncation.kappa < 1 / 3
    assert model.radius(time) > 0 and model.radius(1.0) > 0
    for dt in time * 2.0 ** -np.arange(3, 21):
        radius = model.radius(dt)
        found = lipschitz_on_ball(model.definition, model.analysis.scales, model.centre, radius)
        assert found == pytest.approx(lipschitz(radius), rel=1e-4)
        assert lipschitz(radius) <= truncation.phi(radius)
        if dt <= time / 128:
            assert radius > 4.5 and dt * lipschitz(radius) < 1.3


def test_a_law_that_travels_is_inside_the_ball_from_the_start(build):
    model = build("-(x - 100) - (x - 100)^3", "1", 0)
    assert model.centre == [100]
    assert model.radius(model.analysis.scales.time / 128) > 100


@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [("-x + E[x]/2", "x/2"), ("E[sin(x' - x)]", "1"), ("1 - x", "sqrt(x)"), ("0", "1")],
)
def test_linear_growth_gets_no_truncation(build, drift, diffusion):
    assert build(drift, diffusion, 1).radius(0.01) == math.inf


@pytest.mark.parametrize(
    "equation",
    [("-2*(x - 100) - (x - 100)^3", "1", "normal(100, 1)"), ("-2*x + E[x]", "x/2", "normal(0, 1)")],
)
def test_the_tables_paste_back_to_the_same_model(build, equation):
    bare = build(*equation)
    pasted = build(
        *equation,
        derived_tables(bare.definition, bare.analysis.truncation, bare.analysis.hypotheses),
    )
    assert pasted.definition.truncation is not None
    assert pasted.radius(2**-9) == bare.radius(2**-9)
    assert pasted.centre == bare.centre
    assert pasted.analysis.hypotheses.constants == bare.analysis.hypotheses.constants
