"""Moved."""

from mvcheck.checks.saved_run.accuracy import step_error_note as step_error_note
from mvcheck.experiments.saved_run.figures import last_laws as last_laws
from mvcheck.experiments.saved_run.figures import two_laws as two_laws
