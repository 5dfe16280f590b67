"""Formulas compiled with numba."""
