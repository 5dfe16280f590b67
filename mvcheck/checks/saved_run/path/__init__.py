"""What the increments of a path show, and what they would show of a sound method."""
