"""A script's code and language, and how a place in it is named."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

from mvcheck.adapters.languages import syntax
from mvcheck.errors import InputError
from mvcheck.files.decoding import read_text
from mvcheck.files.notebooks import read_notebook
from mvcheck.files.parsing import syntax_error

NOTEBOOK = ".ipynb"
LANGUAGES = {".py": "python", **syntax.LANGUAGES}
_LIMIT_BYTES = 2**24


@dataclass(frozen=True)
class Script:
    path: Path  # the user's file, or its place in the sandbox
    language: str
    text: str
    file: Path  # what is run: the same, or a file of a notebook's code
    cell_starts: tuple[int, ...] = ()  # the line of `text` at which each cell begins

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def is_notebook(self) -> bool:
        return self.file != self.path

    def moved_to(self, path: Path) -> "Script":
        return replace(self, path=path, file=self.file if self.is_notebook else path)

    def place(self, file: str, line: int) -> str:
        """For a message. `file` is the one that is run, or one that it uses."""
        if file != str(self.file):
            return f"{Path(file).name}, line {line}"
        if self.is_notebook:
            return "{}, cell {}, line {}".format(self.name, *self.in_cell(line))
        return f"{self.name}, line {line}"

    def label(self, file: str, line: int) -> str:
        """For the user to type after @: a line, cell:line, or file:line."""
        if file != str(self.file):
            return f"{Path(file).name}:{line}"
        if self.is_notebook:
            return "{}:{}".format(*self.in_cell(line))
        return str(line)

    def in_cell(self, line: int) -> tuple[int, int]:
        """The number of the cell, and of the line in it."""
        cell = bisect_right(self.cell_starts, line)
        return cell, line - self.cell_starts[cell - 1] + 1


def read_script(path: Path, scratch: Path) -> Script:
    suffix = path.suffix.lower()
    if suffix == NOTEBOOK:
        return _of_notebook(path, scratch)
    if suffix not in LANGUAGES:
        raise InputError(f"{path} is not a script. Give a .py, .ipynb, .m, .jl or .R file.")
    text = read_text(path, _LIMIT_BYTES)
    return Script(path.resolve(), LANGUAGES[suffix], text, path.resolve())


def _of_notebook(path: Path, scratch: Path) -> Script:
    notebook = read_notebook(path)
    language = notebook.language
    suffixes = {name: suffix for suffix, name in LANGUAGES.items()}
    if language not in suffixes:
        raise InputError(
            f"{path} is a notebook in {language!r}, and only Python, Octave, Julia and R can be "
            "run. Save its states to a file, and give that."
        )
    if not notebook.cells:
        raise InputError(f"{path} has no code. Is it the right file?")
    cells = notebook.cells
    if language == "python":
        cells = tuple(map(_failing_in_its_turn, cells))
    starts = accumulate((cell.count("\n") + 1 for cell in cells[:-1]), initial=1)
    text, file = "\n".join(cells) + "\n", scratch / f"notebook{suffixes[language]}"
    file.write_text(text, "utf-8", "replace")
    return Script(path.resolve(), language, text, file, tuple(starts))


def _failing_in_its_turn(cell: str) -> str:
    """In Jupyter, a cell that does not parse fails only after those above it have run."""
    if (error := syntax_error(cell)) is None:
        return cell
    return "\n" * ((error.lineno or 1) - 1) + f"raise SyntaxError({error.msg!r})"
