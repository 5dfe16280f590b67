"""A solver in a .m file, run by GNU Octave through the driver in the folder `m`."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mvcheck.adapters.solvers.external import External, Opened, read_claims
from mvcheck.adapters.solvers.solver import Request
from mvcheck.arrays import Array
from mvcheck.errors import InputError
from mvcheck.files.decoding import read_text
from mvcheck.files.fingerprint import fingerprint

_DRIVER = Path(__file__).with_name("m")
_LIMIT_BYTES = 2**24
_COMMENTS = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$|[%#][^\n]*|\.\.\.[^\n]*\n", re.M | re.S)
_SIGNATURE = re.compile(r"\s*function\s[^=(]*=\s*\w+\s*\(([^)]*)\)")
_DECLARATION = re.compile(r"^\s*[%#]+\s*mvcheck:(.*)$", re.M)


@dataclass(frozen=True)
class Octave(External):
    DECLARATION = "% mvcheck: {}"

    def _noise(self, request: Request, system: int) -> list[Array]:
        """As Octave lays them out: the increments, or the numbers that `randn` is to give."""
        values = request.dw[system].T if "dw" in self.takes else request.draws[system]
        return [np.array([values.size]), values]


def _role(argument: str, parameters: tuple[str, ...]) -> str:
    """As the driver knows it: "t0", "dw", or a parameter's place in the request, from 1."""
    if argument in parameters:
        return str(parameters.index(argument) + 1)
    return "t0" if argument.lower() == "t0" else "dw"


def open_octave(spec: str) -> Opened:
    path = Path(spec).absolute()
    text = read_text(spec, _LIMIT_BYTES)
    if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
        raise InputError(
            f"Octave calls a function by the name of its file, and {path.stem!r} is no such name. "
            "Rename the file to letters, digits and _."
        )
    signature = _SIGNATURE.match(_COMMENTS.sub("", text))
    arguments = (
        [word.split("=")[0].strip() for word in signature[1].split(",")] if signature else []
    )
    claims, _, parameters = read_claims(" ".join(_DECLARATION.findall(text)).split(), spec)
    extras = [_role(word, parameters) for word in arguments[3:]]
    if len(arguments) < 3 or len(set(extras)) < len(extras):
        raise InputError(
            f"{spec} must begin with `function x = {path.stem}(x0, dt, steps)`, and may add "
            "dw, t0 and the parameters that it declares, as in `% mvcheck: parameters=k,sigma`. If "
            "it is a script, or takes other arguments, put its loop in a function, and call that "
            "from such a file."
        )
    for name in parameters:
        if name not in arguments[3:]:
            raise InputError(
                f"{spec} declares the parameter {name}, but takes ({', '.join(arguments)}). "
                f"Add the argument {name} after the first three."
            )
    if (octave := shutil.which("octave-cli") or shutil.which("octave")) is None:
        raise InputError(
            f"{spec} needs GNU Octave, which is not on the path. Install it with `apt install "
            "octave` or `brew install octave`, or from octave.org."
        )
    # Names reach Octave as values in its environment, and never as code.
    names = {"FOLDER": str(path.parent), "FUNCTION": path.stem, "EXTRAS": " ".join(extras)}
    options = ("--no-init-file", "--no-history", "--no-window-system", "--quiet")
    program = Octave(
        (octave, *options, str(_DRIVER / "serve.m")),
        os.getcwd(),
        frozenset(extras) & {"dw", "t0"},
        tuple((f"MVCHECK_{key}", value) for key, value in names.items()),
        parameters=parameters,
    )
    sources = sorted(path.parent.glob("*.m"))
    digest = fingerprint("".join(file.read_bytes().hex() for file in sources if file.is_file()))
    return Opened(program, path.name, claims, digest)
