"""Moved."""

from mvcheck.checks.saved_run.coefficients import terms_of as terms_of
