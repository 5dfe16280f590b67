"""Checks of the long run and of the invariant law: Section 5 of the paper."""
