import numpy as np
import pytest

import mvcheck
from mvcheck.schemes import split_step


@pytest.mark.parametrize("d", [1, 2, 3])
def test_it_solves_the_implicit_equation_in_any_dimension(d):
    model = mvcheck.load_model("cubic-2d" if d == 2 else "quadratic-nd", {"d": d} if d != 2 else {})
    x, dt = np.random.default_rng(0).normal(0, 3, (2, 5, d)), 0.125
    y = split_step.step(model, x, dt, np.zeros_like(x))
    np.testing.assert_allclose(y, x + model.drift(y, law=x) * dt, atol=1e-8)
