"""Deciding: each check turns the estimates of its experiments into claims."""
