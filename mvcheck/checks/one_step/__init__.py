"""Checks that need only a step or two."""
