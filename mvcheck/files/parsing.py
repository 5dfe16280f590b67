"""Parsing a user's Python, once for all who read it."""

import ast
import warnings
from functools import lru_cache


@lru_cache(maxsize=256)
def parse(source: str | bytes) -> ast.Module:
    """The tree is shared, so it must not be changed. Warnings are left to the code's own run."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return ast.parse(source)
        except (ValueError, RecursionError) as error:  # a null byte, or too deep a formula
            raise SyntaxError(str(error)) from None


def syntax_error(source: str | bytes) -> SyntaxError | None:
    try:
        parse(source)
    except SyntaxError as error:
        return error
    return None
