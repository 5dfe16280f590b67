import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvcheck.report.figures.gauge import LEFT, RIGHT, gauge
from mvcheck.results.records import Claim

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NUMBERS = st.none() | st.floats() | st.sampled_from([0.0, 1.0, -1.0, 1e-16, 1e300, 0.5])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(NUMBERS, st.tuples(NUMBERS, NUMBERS), st.tuples(NUMBERS, NUMBERS))
def test_any_claim_fits_its_gauge_on_the_right_side_of_each_limit(estimate, interval, accept):
    claim = Claim(name="", estimate=estimate, interval=interval, accept=accept)
    drawn = gauge(claim)
    assert all(LEFT <= at <= RIGHT for at in (*drawn.accepted, *(drawn.interval or ())))
    assert (drawn.estimate is None) == (claim.estimate is None)
    for limit, at in zip(claim.accept, drawn.accepted, strict=True):
        if limit is not None and claim.estimate is not None:
            assert drawn.estimate <= at if claim.estimate <= limit else drawn.estimate >= at
