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
    extras = ["t0" if word.lower() == "t0" else "dw" for word in arguments[3:]]
    if len(arguments) < 3 or len(set(extras)) < len(extras):
        raise InputError(
            f"{spec} must begin with `function x = {path.stem}(x0, dt, steps)`, and may add "
            "dw and t0. If it is a script, or takes other arguments, put its loop in a function, "
            "and call that from such a file."
        )
    if (octave := shutil.which("octave-cli") or shutil.which("octave")) is None:
        raise InputError(
            f"{spec} needs GNU Octave, which is not on the path. Install it with `apt install "
            "octave` or `brew install octave`, or from octave.org."
        )
    claims, _ = read_claims(" ".join(_DECLARATION.findall(text)).split(), spec)
    # Names reach Octave as values in its environment, and never as code.
    names = {"FOLDER": str(path.parent), "FUNCTION": path.stem, "EXTRAS": " ".join(extras)}
    options = ("--no-init-file", "--no-history", "--no-window-system", "--quiet")
    program = Octave(
        (octave, *options, str(_DRIVER / "serve.m")),
        os.getcwd(),
        frozenset(extras),
        tuple((f"MVCHECK_{key}", value) for key, value in names.items()),
    )
    sources = sorted(path.parent.glob("*.m"))
    digest = fingerprint("".join(file.read_bytes().hex() for file in sources if file.is_file()))
    return Opened(program, path.name, claims, digest)
