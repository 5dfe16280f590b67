import json

import numpy as np
import pytest

import mvcheck
from mvcheck.equations.evaluation import evaluate


@pytest.fixture
def model_of(tmp_path):
    def make(drift, diffusion=("1", "1")):
        path = tmp_path / "model.toml"
        path.write_text(
            f'state = ["x", "v"]\ndrift = {json.dumps(drift)}\n'
            f"diffusion = {json.dumps(diffusion)}\ninitial = [0, 0]\n"
        )
        return mvcheck.load_model(path)

    return make


@pytest.fixture
def by_definition():
    def drift(model, x, law=None):
        formulas = model.definition.coefficients.equation.drift
        return np.stack([evaluate(formula, x, law) for formula in formulas], axis=-1)

    return drift


@pytest.fixture
def cloud():
    return lambda *shape, seed=0: np.random.default_rng(seed).normal(size=(*shape, 2))
