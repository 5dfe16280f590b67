"""The experiments of `own-run`: uncut runs, and the states from which the code explodes."""
