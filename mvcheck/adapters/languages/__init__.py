"""Reading and running a user's code in each language, be it for a script or for a solver."""
