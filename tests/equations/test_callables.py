import math

import numpy as np
import pytest

import mvcheck


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"drift": lambda x, law: x[..., 0]}, "must have the shape of x"),
        ({"diffusion": lambda x: x}, "diffusion.* raised TypeError"),
        ({"initial": lambda rng, n: np.zeros(n)}, r"must have the shape \(13, d\)"),
        ({"drift": lambda x, law: law.mean() - x}, "mixes independent systems"),
        ({"drift": lambda x, law: law.mean(axis=0) - x}, "raised ValueError"),
        ({"constants": {"lambda1_bar": 1, "lambda2_bar": 2}}, "a smaller lambda2_bar"),
        ({"radius": 5}, "function of dt"),
        ({"constants": {"alfa": 1}}, "Did you mean 'alpha'"),
    ],
)
def test_bad_callables_are_refused(change, message):
    parts = {
        "drift": lambda x, law: -x,
        "diffusion": lambda x, law: 1.0,
        "initial": lambda rng, n: np.zeros((n, 2)),
    }
    with pytest.raises(mvcheck.InputError, match=message):
        mvcheck.Model(**{**parts, **change})


def linear(**change):
    parts = {
        "drift": lambda x, law: law.mean(axis=-2, keepdims=True) - 2 * x,
        "diffusion": lambda x, law: 1.0,
        "initial": lambda rng, n: rng.normal(size=(n, 1)),
    }
    return mvcheck.Model(**parts | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"diffusion": lambda x, law: x[..., 0]}, "diagonal noise"),
        ({"positive": [1]}, "from 0 to 0"),
        ({"constants": {"p": 1}}, "2 or more"),
    ],
)
def test_bad_shapes_and_numbers_are_refused(change, message):
    with pytest.raises(mvcheck.InputError, match=message):
        linear(**change)


def test_a_given_radius_is_used_and_must_be_positive():
    assert linear(radius=math.inf).radius(0.25) == math.inf
    model = linear(radius=lambda dt: 1 / dt - 1)
    assert model.truncate([[10.0]], 0.25) == 3
    for dt in (2, 0):
        with pytest.raises(mvcheck.InputError, match="positive"):
            model.radius(dt)


def test_an_error_in_the_model_is_not_the_schemes_failure():
    def drift(x, law):
        assert np.abs(x).max() < 50
        return -x

    with pytest.raises(mvcheck.InputError, match=r"drift.* raised AssertionError"):
        mvcheck.verify("em", linear(drift=drift), "consistency", jobs=0)


@pytest.mark.parametrize(("own_share", "verdict"), [(0, "pass"), (1, "fail")])
def test_callables_can_be_held_to_the_law_of_the_others(own_share, verdict):
    @mvcheck.scheme(law="others")
    def step(model, x, dt, dw):
        total = x.sum(axis=-2, keepdims=True) - (1 - own_share) * x
        mean = total / (x.shape[-2] - 1) if x.shape[-2] > 1 else x
        return x + (mean - 2 * x) * dt + dw

    assert mvcheck.verify(step, linear(), "consistency", jobs=0).verdict == verdict
