"""The error for a variable that a script did not make."""

import math
from collections.abc import Mapping
from difflib import get_close_matches

from mvcheck.adapters.scripts.script import Script
from mvcheck.adapters.scripts.variable import Variable
from mvcheck.errors import InputError

_MOST_SHOWN = 20


def missing_variable(
    script: Script, variable: Variable, arrays: Mapping[str, tuple[int, ...]], hint: str = ""
) -> InputError:
    if len(variable.names) > 1:
        cause = f"{script.name} made no arrays {variable} of real numbers and of one shape."
    else:
        cause = f"{script.name} made no array {variable} of real numbers."
    if not arrays:
        remedy = "It left no arrays at all: keep the states in a variable, and name that."
        return InputError(f"{cause} {remedy}{hint}")
    nearest = get_close_matches(str(variable), set(arrays) - {str(variable)}, n=1)
    guess = f" Did you mean {nearest[0]}?" if nearest and len(variable.names) == 1 else ""
    return InputError(f"{cause}{guess} Give --variable one of: {show_arrays(arrays)}.{hint}")


def show_arrays(arrays: Mapping[str, tuple[int, ...]]) -> str:
    """The largest first."""
    names = sorted(arrays, key=lambda name: -math.prod(arrays[name]))
    shown = [f"{name} {arrays[name]}" for name in names[:_MOST_SHOWN]]
    if len(names) > _MOST_SHOWN:
        shown.append(f"and {len(names) - _MOST_SHOWN} smaller")
    return ", ".join(shown)
