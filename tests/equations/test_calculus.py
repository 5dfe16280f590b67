import numpy as np

import mvcheck


def test_a_norm_has_a_derivative_at_the_origin():
    model, origin = mvcheck.load_model("quadratic-nd"), np.zeros((1, 2))
    np.testing.assert_allclose(model.drift_jacobian(origin)[0], -2 * np.eye(2))
    assert not model.diffusion_jacobian(origin).any()
