"""Numbers that a user gives, validated."""

import math
from numbers import Integral, Real
from typing import Any

from mvcheck.errors import InputError


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def parse_number(option: str, text: str) -> float:
    """A decimal, a power such as 2^-10, or a fraction such as 1/256."""
    base, _, exponent = text.replace("**", "^").partition("^")
    top, _, bottom = base.partition("/")
    try:
        power = float(exponent.strip("()") or 1)
        return float(float(top) / float(bottom) ** power if bottom else float(top) ** power)
    except (ValueError, TypeError, ArithmeticError):
        raise InputError(f"{option} must be a number, as 0.01 or 2^-10, not {text!r}.") from None
