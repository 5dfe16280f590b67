import numpy as np
import pytest

import mvcheck
from mvcheck.equations.compiled.pair_field import PairField


@pytest.mark.parametrize("outliers", [[], [40.0, -1e6], [np.inf]])
def test_a_smooth_kernel_needs_no_sum_over_all_pairs(by_definition, cloud, outliers, monkeypatch):
    pairs, direct = [0], PairField._direct

    def counting(self, x, law, weights):
        pairs.append(x.shape[0] * x.shape[1] * law.shape[1])
        return direct(self, x, law, weights)

    monkeypatch.setattr(PairField, "_direct", counting)
    model, x = mvcheck.load_model("arctan"), cloud(1, 1000)[..., :1]
    x[0, : len(outliers), 0] = outliers
    np.testing.assert_allclose(model.drift(x), by_definition(model, x), rtol=1e-15, atol=1e-10)
    assert sum(pairs) <= 2000 * len(outliers)


@pytest.mark.parametrize("far", [200.0, 1e7])
def test_bounded_kernels_stay_accurate_beside_an_outlier(by_definition, cloud, model_of, far):
    model = model_of(["E[exp(-(x^2 + x'^2)/2)]", "E[(x' - x)^3*exp(-(x - x')^2)]"])
    x = cloud(1, 256)
    x[0, 0] = far
    np.testing.assert_allclose(model.drift(x), by_definition(model, x), atol=1e-10)
