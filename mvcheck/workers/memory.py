"""Refusing work that would not fit in memory, before it starts."""

import psutil

from mvcheck.errors import InputError


def refuse_beyond_memory(needed: float, remedy: str, work: str = "This run") -> None:
    if needed > (available := psutil.virtual_memory().available):
        raise InputError(
            f"{work} would need about {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {remedy}."
        )
