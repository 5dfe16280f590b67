"""Refusing work that would not fit in memory, before it starts."""

import psutil

from mvcheck.errors import InputError


def available_memory() -> int:
    return psutil.virtual_memory().available


def refuse_beyond_memory(needed: float, remedy: str, work: str = "This run") -> None:
    if needed > (available := available_memory()):
        raise InputError(
            f"{work} would need about {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {remedy}."
        )
