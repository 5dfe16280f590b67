"""What running Octave, R, Julia or a program takes, be it for a script or for a solver."""
