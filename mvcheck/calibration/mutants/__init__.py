"""Mechanical mutants of sound schemes, which no one chose with the checks in mind."""
