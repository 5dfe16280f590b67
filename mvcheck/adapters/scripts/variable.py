"""What `--variable` says: [function:]name[,name][@loop[,loop]][#run]."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from mvcheck.adapters.scripts.script import Script
from mvcheck.errors import InputError

_FORM = re.compile(
    r"(?:(?P<function>[^:@#]+):)?(?P<names>[^:@#]+)(?:@(?P<loops>[^@#]+))?(?:#(?P<run>[1-9]\d*))?"
)
_MOST_ARRAYS_SHOWN = 20
_LOOP = re.compile(r"(.+:)?[0-9]+")


@dataclass(frozen=True)
class Variable:
    names: tuple[str, ...]  # one array, or one for each component. They may have dots
    function: str | None = None
    loops: tuple[str, ...] = ()  # the time loops, if the user names them: see `Script.label`
    run: int | None = None  # counted from 1

    def __str__(self) -> str:
        names = ",".join(self.names)
        return f"{self.function}:{names}" if self.function else names

    def names_in(self, function: str) -> tuple[str, ...]:
        """What to watch in the function of this qualified name, which is "" at the top level."""
        if self.function:
            return self.names if _is_called(function, self.function) else ()
        return tuple(_without_function(name, function) for name in self.names)


def read_variable(text: str) -> Variable:
    form = _FORM.fullmatch(text.strip())
    if form:
        names = _split(form["names"].replace("$", "."))
        loops = _split(form["loops"]) if form["loops"] else ()
        if all(map(_is_name, names)) and all(map(_LOOP.fullmatch, loops)):
            function = form["function"].strip() if form["function"] else None
            return Variable(names, function, loops, int(form["run"]) if form["run"] else None)
    raise InputError(
        f"{text!r} is not the name of a variable. Give a name such as X or sim.x, simulate:X for "
        "one in a function, or x,v for components that are kept apart."
    )


def _split(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


def _is_name(name: str) -> bool:
    return all(
        (part.isidentifier() or part.isalnum()) and part not in ("None", "True", "False")
        for part in name.split(".")
    )


def _is_called(function: str, name: str) -> bool:
    return function == name or function.endswith(f".{name}")


def _without_function(name: str, function: str) -> str:
    """`simulate.X` is `X` inside `simulate`."""
    parts = name.split(".")
    for count in range(1, len(parts)):
        if _is_called(function, ".".join(parts[:count])):
            return ".".join(parts[count:])
    return name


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
    shown = [f"{name} {arrays[name]}" for name in names[:_MOST_ARRAYS_SHOWN]]
    if len(names) > _MOST_ARRAYS_SHOWN:
        shown.append(f"and {len(names) - _MOST_ARRAYS_SHOWN} smaller")
    return ", ".join(shown)
