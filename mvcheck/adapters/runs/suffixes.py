"""Moved to `recording`."""

from mvcheck.adapters.runs.recording import SUFFIXES

__all__ = ["SUFFIXES"]
