import numpy as np
import pytest

from mvcheck.paper.taming import time_to_reach


def test_the_time_to_an_error_is_interpolated_and_never_extrapolated():
    errors, seconds = np.array([1, 0.1, 0.01]), np.array([1.0, 100.0, 10_000.0])
    assert time_to_reach(0.05, errors, seconds) == pytest.approx(400)
    assert time_to_reach(1e-6, errors, seconds) == pytest.approx(10_000)
