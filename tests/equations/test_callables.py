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
