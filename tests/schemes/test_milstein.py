import numpy as np

import mvcheck
from mvcheck.schemes import milstein, tem


def test_it_is_tem_where_the_noise_is_additive():
    model = mvcheck.load_model("arctan")
    x, dw = np.random.default_rng(0).normal(size=(2, 3, 5, 1))
    np.testing.assert_array_equal(milstein.step(model, x, 0.1, dw), tem.step(model, x, 0.1, dw))
