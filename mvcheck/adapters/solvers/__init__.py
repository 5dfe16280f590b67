"""Code that runs its own loop: a Python function, an Octave file or any program."""
