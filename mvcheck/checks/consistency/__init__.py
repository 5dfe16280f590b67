"""The questions of `consistency`: whether the code solves the stated equation."""
