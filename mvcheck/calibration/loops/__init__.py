"""Whole loops as people write them, and their mechanical mutants."""
