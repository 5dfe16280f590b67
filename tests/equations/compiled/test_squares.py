import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvcheck.equations.compiled.squares import NO_SQUARE, square, square_for

clouds = st.lists(st.floats(-1e99, 1e99), min_size=1, max_size=70).map(np.array)


@settings(derandomize=True, deadline=None)
@given(clouds, clouds)
def test_a_square_holds_its_system_and_is_not_much_wider(own, other):
    both = np.concatenate([own, other])
    centre, half = square(square_for(own, other))
    assert centre - half <= both.min() <= both.max() <= centre + half
    assert half <= 2.1 * max(np.ptp(both) / 2, np.abs(both).max() / 128, 1)


@pytest.mark.parametrize("poison", [np.nan, -np.nan, np.inf, -np.inf, 1e200])
@pytest.mark.parametrize("place", [0, 33, 69])
def test_no_square_holds_what_is_not_a_moderate_number(poison, place):
    calm = np.linspace(-1, 1, 70)
    poisoned = np.where(np.arange(70) == place, poison, calm)
    assert square_for(poisoned, calm) == square_for(calm, poisoned) == NO_SQUARE
