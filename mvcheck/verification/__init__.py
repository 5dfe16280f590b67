"""`mvcheck verify` and `mvcheck compare`: from the arguments to the written report."""
