"""Calls of Linux for which Python has no wrapper."""

import ctypes
import os
from functools import cache

# New calls have the same numbers on every architecture that Python's libraries are built for.
MOUNT_SETATTR = 442
LANDLOCK_CREATE_RULESET, LANDLOCK_ADD_RULE, LANDLOCK_RESTRICT_SELF = 444, 445, 446


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def call(function: str, *arguments: int | bytes | None) -> int:
    """A function of the C library. Bytes stand for a string or a structure."""
    words = [ctypes.c_long(word) if isinstance(word, int) else word for word in arguments]
    result = int(getattr(_library(), function)(*words))
    if result < 0:
        raise OSError(code := ctypes.get_errno(), os.strerror(code))
    return result
