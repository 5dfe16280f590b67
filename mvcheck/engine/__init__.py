"""Seeded noise, and the coupled runs that it drives."""
