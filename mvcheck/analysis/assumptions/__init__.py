"""The search for the constants of the paper's assumptions, and for counterexamples to them."""
