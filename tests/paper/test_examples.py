import numpy as np
import pytest

from mvcheck import load_model
from mvcheck.paper.examples import tamed_step


def test_the_papers_tamed_scheme_leaves_the_interaction_untamed():
    rng, dt = np.random.default_rng(0), 2**-4
    z, dw = rng.normal(3, 3, size=(2, 40, 1)), rng.normal(size=(2, 40, 1)) * np.sqrt(dt)
    confining = -2.5 * z - z**3
    interaction = 1 / (1 + np.exp(-np.arctan(z + z.swapaxes(1, 2)).mean(axis=2, keepdims=True)))
    drift = confining / (1 + np.sqrt(dt) * np.abs(confining)) + interaction
    expected = z + drift * dt + np.sqrt(2) * dw
    assert tamed_step(load_model("arctan"), z, dt, dw) == pytest.approx(expected, abs=1e-10)
