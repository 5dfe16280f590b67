"""Faults that only the longest call of a loop shows."""

import numpy as np
import pytest

import mvcheck


@pytest.mark.parametrize(
    ("clock", "words"),
    [(lambda n: n % 2000, "at step 2001"), (lambda n: min(n, 20_000), "at step 2000")],
)
def test_a_clock_that_is_reset_or_stops_late(clock, words):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps, t0, dw):
        for n in range(steps):
            x = x + (x.mean() - 2 * x + 2 * np.sin(3 * (t0 + clock(n) * dt))) * dt + dw[n] / 2
        return x

    (result,) = mvcheck.verify(solve, "forced-linear", "consistency", jobs=0).results
    assert result.verdict == "fail"
    assert words in result.reason
