"""A short run of the equation, which gives its units of time and length."""
