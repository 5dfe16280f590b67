"""The code of a Jupyter notebook, as plain source."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from mvcheck.errors import InputError
from mvcheck.files.decoding import read_text
from mvcheck.files.parsing import syntax_error

_LIMIT_BYTES = 2**29  # figures are stored in the file
_CELL_MAGIC = re.compile(r"\s*%%(\w+).*")
_MAGICS_THAT_RUN_THE_CELL = ("time", "capture", "prun")
_TIMED = re.compile(r"(\s*(?:[\w.,\s]+=\s*)?)%time\s+(.*)")
_PYLAB = re.compile(r"(\s*)%pylab\b.*")
# A magic, a shell line, either of them assigned to a name, or a call for help.
_NOT_PYTHON = re.compile(
    r"(\s*)(?:[%!?].*|[\w.,\s]+=\s*[%!].*|[\w.]+\?\??\s*|(?:pip|conda|cd|ls)\s.*)"
)


class Code(NamedTuple):
    language: str  # in lower case
    # A script is one cell. Of a notebook they are the code cells that are not empty, so that
    # cell n is In [n] after "Run All". Each keeps its number of lines.
    cells: tuple[str, ...]


def is_notebook(path: Path) -> bool:
    return path.suffix.lower() == ".ipynb"


def read_notebook(path: Path) -> Code:
    text = read_text(path, _LIMIT_BYTES)
    try:
        content = json.loads(text)
        language = _language(content.get("metadata", {}))
        sources = ["".join(c["source"]) for c in content["cells"] if c["cell_type"] == "code"]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not a notebook of format 4. Open it in Jupyter, and save it again."
        ) from None
    cells = [re.sub(r"\r\n?", "\n", source) for source in sources if source.strip()]
    if language == "python":
        cells = [_plain_python(cell) for cell in cells]
    return Code("octave" if language == "matlab" else language, tuple(cells))


def _language(metadata: dict[str, Any]) -> str:
    of_kernel = metadata.get("kernelspec", {}).get("language")
    return (of_kernel or metadata.get("language_info", {}).get("name") or "python").lower()


def _plain_python(cell: str) -> str:
    lines = cell.split("\n")
    first = next(number for number, line in enumerate(lines) if line.strip())
    if magic := _CELL_MAGIC.fullmatch(lines[first]):
        if magic[1] not in _MAGICS_THAT_RUN_THE_CELL:
            return "\n" * (len(lines) - 1)
        lines[first] = ""
    # Jupyter takes the first line's indent off the whole cell.
    indent = lines[first].removesuffix(lines[first].lstrip())
    lines = [line.removeprefix(indent) for line in lines]
    # Only a line at which Python stops is a magic: `% 2` may continue a formula.
    while error := syntax_error("\n".join(lines)):
        if not _replace_magic(lines, min(error.lineno or 1, len(lines)) - 1):
            break
    return "\n".join(lines)


def _replace_magic(lines: list[str], at: int) -> bool:
    """Whether there was one at that line."""
    if timed := _TIMED.fullmatch(lines[at]):
        lines[at] = timed[1] + timed[2]
    elif pylab := _PYLAB.fullmatch(lines[at]):
        lines[at] = f"{pylab[1]}from pylab import *"
    elif other := _NOT_PYTHON.fullmatch(lines[at]):
        last = at
        while lines[last].endswith("\\") and last + 1 < len(lines):
            last += 1
        lines[at : last + 1] = [f"{other[1]}pass", *[""] * (last - at)]
    else:
        return False
    return True
