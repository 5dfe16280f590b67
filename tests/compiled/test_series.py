"""The squares on which pair kernels are expanded, and the table in which loops look them up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mvcheck
from mvcheck.equations.compiled import series_table
from mvcheck.equations.compiled.chebyshev import fit_series, workspace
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


def lopsided(points):
    return np.arctan(points[:, None] - points**2 / 4)


def test_a_table_finds_each_series_that_it_was_given_and_no_other():
    rng, table = np.random.default_rng(0), series_table.SeriesTable()
    keys, sums = np.zeros(2, dtype=np.int64), np.empty(150)
    systems = [centre + rng.uniform(-1, 1, (2, 150)) for centre in rng.uniform(-4, 4, 12)]

    def look_up(own, other, number):
        given = np.ones(150), number, False, *table.arrays, keys, workspace(), sums
        return series_table.sums(own, other, *given)

    for own, other in systems:
        key = square_for(own, other)
        table.add(1, False, key, fit_series(lopsided, key, 256))
    for own, other in systems:
        assert look_up(own, other, 0) == series_table.UNKNOWN
        assert look_up(own, other, 1) == series_table.SUMMED
        exact = np.arctan(own[:, None] - other**2 / 4).sum(axis=1)
        np.testing.assert_allclose(sums, exact, atol=1e-9)


@pytest.mark.parametrize(("own", "others"), [(511, 1025), (1300, 512)])
def test_sums_over_more_particles_than_are_taken_at_a_time(own, others):
    x, law = (np.random.default_rng(n).normal(size=(n, 1)) for n in (own, others))
    exact = -2.5 * x - x**3 + 1 / (1 + np.exp(-np.arctan(x + law.T).mean(axis=1, keepdims=True)))
    np.testing.assert_allclose(mvcheck.load_model("arctan").drift(x, law), exact, atol=1e-11)
