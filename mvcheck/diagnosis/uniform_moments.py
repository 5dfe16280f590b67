"""What to do about a second moment that grows from far starts."""

from mvcheck.diagnosis.explanation import Explanation, Failure

_REMEDY = (
    "Over a finite time that does no harm. If the drift is tamed and the noise grows with the "
    "state, tame or truncate the noise too. If you make no long runs, declare "
    'expected_failures={"uniform-moments": "finite times only"}.'
)


def explain(failure: Failure) -> Explanation:
    """The findings hold the claim on the growth far out, if there is one."""
    first = failure.claims[0]
    return Explanation([first.meaning, _REMEDY]) if first in failure.findings else Explanation()
