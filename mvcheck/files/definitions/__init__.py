"""`mvcheck.definitions`: what a script or a notebook defines, without its experiments."""
