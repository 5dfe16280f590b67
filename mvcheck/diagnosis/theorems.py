"""What can be added to the claims of the theorems' checks, which mostly speak for themselves."""

from mvcheck.diagnosis.crowd import where_it_begins
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.experiments.setup import Setup

_REMEDY = (
    "Over a finite time that does no harm. If the drift is tamed and the noise grows with the "
    "state, tame or truncate the noise too. If you make no long runs, declare "
    'expected_failures={"uniform-moments": "finite times only"}.'
)


def explain_uniform_moments(failure: Failure) -> Explanation:
    """The findings hold the claim on the growth far out, if there is one."""
    first = failure.claims[0]
    return Explanation([first.meaning, _REMEDY]) if first in failure.findings else Explanation()


def explain_m_independence(failure: Failure[Setup]) -> Explanation:
    """If repeating the particles changes a step: from which number of them on."""
    return Explanation(where_it_begins(failure.setup, particles=failure.findings))
