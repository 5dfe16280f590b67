import numpy as np

X = np.random.default_rng(0).normal(size=(2, 50, 1)).round(1)  # with ties


def test_stratonovichs_equation_is_converted(build):
    model = build("-x", [["sin(x)", "x*E[x]"]], "0.5", 'interpretation = "stratonovich"')
    correction = np.sin(X) * np.cos(X) + X * X.mean(1, keepdims=True) ** 2
    np.testing.assert_allclose(model.drift(X), -X + correction / 2, atol=1e-13)


def test_a_singular_kernel_leaves_out_the_particle_itself(build):
    model = build("E[1/(x - x')] - x", "1", tables='law = "others"')
    x = np.array([[0.0], [1.0], [3.0]])
    repulsion = np.array([[-1 - 1 / 3], [1 - 1 / 2], [1 / 3 + 1 / 2]]) / 2
    np.testing.assert_allclose(model.drift(x), repulsion - x)
