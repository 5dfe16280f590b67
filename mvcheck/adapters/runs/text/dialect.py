"""How a text file separates its cells and writes its numbers."""

import csv
import math
import re
from dataclasses import dataclass

_SPACES = " "
_DELIMITERS = (";", "\t", ",", "|", _SPACES)  # of two that read equally well, the first is taken
_NOT_A_NUMBER = re.compile(r"na|#?n/a|[+-]?(nan\(\w*\)|1\.#(ind|qnan)0*)")
_INFINITY = re.compile(r"[+-]?(∞|1\.#inf0*)")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    has_decimal_comma: bool

    def split(self, line: str) -> list[str]:
        """The cells, without any empty ones at the end."""
        cells = self.split_all(line)
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def split_all(self, line: str) -> list[str]:
        if self.delimiter == _SPACES:
            line = " ".join(line.split())
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]

    def plain(self, cell: str) -> str:
        """As Python writes numbers."""
        cell = cell.strip().strip("'").lower().replace("−", "-")
        if self.has_decimal_comma:
            # A point may then group thousands, so it must not be read as a decimal point.
            cell = cell.translate({ord(","): ".", ord("."): ","})
        return re.sub(r"(?<=[\d.])d(?=[+-]?\d+$)", "e", cell)  # Fortran's 1.5D+00

    def number(self, cell: str) -> float | None:
        text = self.plain(cell)
        if _NOT_A_NUMBER.fullmatch(text):
            return math.nan
        if _INFINITY.fullmatch(text):
            return -math.inf if text.startswith("-") else math.inf
        try:
            return None if "_" in text else float(text)
        except ValueError:
            return None

    def numbers(self, cells: list[str]) -> list[float] | None:
        """Quickly, or None if some cell needs a closer look."""
        joined = "\n".join(cells)
        if "_" in joined or (self.has_decimal_comma and "." in joined):
            return None
        if self.has_decimal_comma:
            cells = joined.replace(",", ".").split("\n")
        try:
            return list(map(float, cells))
        except ValueError:
            return None


def find_dialect(lines: list[str]) -> Dialect:
    """The one in which the largest share of these lines' cells are numbers."""

    def share_of_numbers(dialect: Dialect) -> float:
        cells = [cell for line in lines for cell in dialect.split(line)[:50] if cell.strip()]
        return sum(dialect.number(cell) is not None for cell in cells) / max(len(cells), 1)

    dialects = [Dialect(delimiter, comma) for delimiter in _DELIMITERS for comma in (False, True)]
    return max(dialects, key=share_of_numbers)
