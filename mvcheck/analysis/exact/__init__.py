"""Truths that no time-stepping scheme produced."""
