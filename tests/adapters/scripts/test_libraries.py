"""Scripts that use libraries which mvcheck does not need. `tox -e solvers` has them."""

from importlib.util import find_spec

import numpy as np
import pytest


def needs(module):
    return pytest.mark.skipif(find_spec(module) is None, reason=f"needs {module}")


@needs("torch")
def test_torch_is_seeded_and_a_gradient_does_no_harm(watch):
    code = """
        import torch
        X, dt = torch.randn(M, 2, requires_grad=True), torch.tensor(0.5)
        for k in range(n): X = X + dt
        X.sum().backward()
    """
    first, again, other = (watch(code, seed=seed) for seed in (0, 0, 1))
    assert (first.values.dtype, first.numbers["dt"], len(first.notes)) == (np.float32, 0.5, 1)
    np.testing.assert_allclose(first.values[-1] - first.values[0], 15, atol=1e-4)
    assert np.array_equal(first.values, again.values)
    assert not np.array_equal(first.values, other.values)


@needs("jax")
def test_jax_still_traces_what_a_compiled_function_calls(watch):
    code = """
        import jax
        def halves(X):
            for _ in range(2): X = X + 0.5
            return X
        step = jax.jit(lambda X: jax.lax.fori_loop(0, 1, lambda i, Y: halves(Y), X))
        X = jax.numpy.zeros(M)
        for k in range(n): X = step(X)
    """
    assert list(watch(code).values[:, 0]) == list(range(31))


@needs("tqdm")
def test_a_progress_bar_needs_no_widgets(watch):
    code = "from tqdm.notebook import tqdm\nX = np.zeros(M)\nfor k in tqdm(range(n)): X += 1"
    assert list(watch(code).values[:, 0]) == list(range(31))
