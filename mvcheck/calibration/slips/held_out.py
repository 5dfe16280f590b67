"""Solvers that were written after the naming was finished. Nothing was tuned on their slips."""

from mvcheck.calibration.slips.script import Scripts

SCRIPTS = Scripts()
