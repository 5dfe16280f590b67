import numpy as np
import pytest

import mvcheck


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dt": 0}, "must be a positive number"),
        ({"dt": float("nan")}, "must be a positive number"),
        ({"dt": 0.3}, "does not divide the horizon 1. The nearest step that does is 0.3333"),
        ({"dt": 1e-300}, "too small"),
        ({"particles": 0}, "particles must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"jobs": -1}, "jobs must be a whole number"),
        ({"record": [2.0]}, "from 0 to the horizon"),
        ({"record": "some"}, "record must be"),
        ({"initial": np.zeros((2, 5, 3))}, "initial has the shape"),
        ({"increments": np.zeros((3, 1, 5, 1)), "horizon": 1}, "increments has the shape"),
        ({"particles": 10**9, "replicates": 10**4}, r"would need about [\d,.]+ GB"),
        ({"scheme": "temm"}, "Did you mean 'tem'"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(arguments, message):
    with pytest.raises(mvcheck.InputError, match=message):
        mvcheck.simulate("quadratic", **{"dt": 0.25, **arguments})


def test_increments_of_a_common_noise_must_be_common():
    increments = np.random.default_rng(0).normal(size=(4, 1, 5, 2))
    with pytest.raises(mvcheck.InputError, match="common"):
        mvcheck.simulate("interbank", dt=0.25, increments=increments)
