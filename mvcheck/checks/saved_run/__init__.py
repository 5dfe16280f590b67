"""Checks of a run that has been made: its records, its start, its increments and its law."""
