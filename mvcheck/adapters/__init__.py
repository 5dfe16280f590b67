"""Everything that gives a user's code one interface: steps, loops and programs."""
