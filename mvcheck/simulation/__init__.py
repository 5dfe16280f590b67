"""`mvcheck.simulate`: from the arguments to the states."""
