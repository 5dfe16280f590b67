"""The one-step test at other values of the parameters, and what is said where there are none."""
