"""A run that has been made: states from a file, an array or a script."""
