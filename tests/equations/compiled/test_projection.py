import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mvcheck

MODEL = mvcheck.load_model("cubic-2d")
seeded = settings(derandomize=True, max_examples=100, deadline=None)
clouds = arrays(float, (6, 2), elements=st.floats(-1e200, 1e200) | st.floats(-20, 20))
steps = st.floats(2**-20, 1)


def norm(x):
    return np.hypot(x[..., 0], x[..., 1])


@seeded
@given(clouds, steps)
def test_it_is_the_projection_on_the_ball(x, dt):
    y, radius = MODEL.truncate(x, dt), MODEL.radius(dt)
    inside = norm(x) <= radius * (1 - 1e-15)
    assert y is not x
    assert (y[inside] == x[inside]).all()
    np.testing.assert_allclose(
        y[~inside], radius * (x[~inside] / norm(x[~inside])[:, None]), atol=1e-12
    )


@seeded
@given(clouds, clouds, steps)
def test_it_moves_no_points_apart(a, b, dt):
    assert (norm(MODEL.truncate(a, dt) - MODEL.truncate(b, dt)) <= norm(a - b) + 1e-12).all()


@seeded
@given(steps)
def test_the_radius_is_the_papers(dt):
    assert MODEL.radius(dt) == pytest.approx(np.sqrt(5 * dt ** (-1 / 3) - 1), rel=1e-12)


def test_a_blow_up_is_not_hidden():
    y = MODEL.truncate([[np.nan, 0], [np.inf, 1]], 0.5)
    assert not np.isfinite(y).all(axis=-1).any()


def test_a_step_with_no_positive_radius_is_refused():
    with pytest.raises(mvcheck.InputError, match="no positive radius at dt = 1000"):
        MODEL.radius(1000)
