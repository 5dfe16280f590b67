"""One long call of a solver, held against the same steps taken in short calls."""
