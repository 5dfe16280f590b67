"""Long runs: how the reference mixes, invariant laws, and decay or growth over time."""
