import numpy as np

from mvcheck.equations.compiled import series_table
from mvcheck.equations.compiled.chebyshev import fit_series, workspace
from mvcheck.equations.compiled.squares import square_for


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
