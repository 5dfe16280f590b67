"""Mechanical mutants of sound code, which no one chose with the checks in mind.

`mutation` makes them. `steps`, `loops` and `formulas` label them. `outcomes` runs and counts them.
"""
