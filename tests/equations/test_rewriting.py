import numpy as np

X = np.random.default_rng(0).normal(size=(2, 50, 1)).round(1)  # with ties


def test_stratonovichs_equation_is_converted(build):
    model = build("-x", [["sin(x)", "x*E[x]"]], "0.5", 'interpretation = "stratonovich"')
    correction = np.sin(X) * np.cos(X) + X * X.mean(1, keepdims=True) ** 2
    np.testing.assert_allclose(model.drift(X), -X + correction / 2, atol=1e-13)
