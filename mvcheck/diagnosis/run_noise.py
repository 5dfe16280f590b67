"""Why a run's increments do not have the equation's variance."""

from mvcheck.checks.saved_run.coefficients import coefficients
from mvcheck.diagnosis import run_drift
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.experiments.saved_run.setup import RunSetup

_MISSING = 0.02  # of the noise


def explain(failure: Failure[RunSetup]) -> Explanation:
    """Residuals with no noise cannot be rescaled, so that is not among the corrections."""
    missing = [
        f"The noise{failure.setup.of(whole.regressor.component)} is missing: by their quadratic "
        f"variation, the increments have less than {100 * _MISSING:g} % of it."
        for whole in coefficients(failure.setup, "noise", "whole")
        if whole.shown(whole.estimate.value) < _MISSING
    ]
    return Explanation(missing, stands_alone=True) if missing else run_drift.explain(failure)
