"""Why one step is wrong."""
