"""A user's script or notebook, run once as it is, for the states that it makes."""
