"""What `--variable` says: [function:]name[,name][@loop[,loop]][#run]."""

import re
from dataclasses import dataclass

from mvcheck.errors import InputError

_FORM = re.compile(
    r"(?:(?P<function>[^:@#]+):)?(?P<names>[^:@#]+)(?:@(?P<loops>[^@#]+))?(?:#(?P<run>[1-9]\d*))?"
)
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
