import numpy as np

import mvcheck


def test_a_norm_has_a_derivative_at_the_origin():
    model, origin = mvcheck.load_model("quadratic-nd"), np.zeros((1, 2))
    np.testing.assert_allclose(model.drift_jacobian(origin)[0], -2 * np.eye(2))
    assert not model.diffusion_jacobian(origin).any()


def test_the_derivative_follows_the_branch_that_is_taken(build):
    model = build("where(x > 0, -x^2, 3*x)", "1")
    assert model.drift_jacobian([[2.0], [-1.0]]).ravel().tolist() == [-4, 3]
