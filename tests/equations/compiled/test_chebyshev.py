import numpy as np
import pytest

import mvcheck


@pytest.mark.parametrize(("own", "others"), [(511, 1025), (1300, 512)])
def test_sums_over_more_particles_than_are_taken_at_a_time(own, others):
    x, law = (np.random.default_rng(n).normal(size=(n, 1)) for n in (own, others))
    exact = -2.5 * x - x**3 + 1 / (1 + np.exp(-np.arctan(x + law.T).mean(axis=1, keepdims=True)))
    np.testing.assert_allclose(mvcheck.load_model("arctan").drift(x, law), exact, atol=1e-11)
