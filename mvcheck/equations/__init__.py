"""Equations as their authors state them: formulas, files, callables and compiled coefficients."""
