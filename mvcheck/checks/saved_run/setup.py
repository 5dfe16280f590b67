"""Moved."""

from mvcheck.experiments.saved_run.setup import RunSetup as RunSetup
