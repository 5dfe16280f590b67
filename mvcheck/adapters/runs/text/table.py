"""The cells of a text file as a table of numbers, apart from its titles, header and comments."""

import math
import re
from array import array
from collections import Counter
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise

import numpy as np

from mvcheck.adapters.runs.text.dialect import Dialect, find_dialect
from mvcheck.adapters.runs.text.names import role_of
from mvcheck.arrays import Array
from mvcheck.errors import InputError
from mvcheck.notation import counted

_COMMENT = re.compile(r"\s*(#(?!N/A|NUM!|DIV/0!|VALUE!)|%|//)+")
_BLANK = re.compile(r"[\s,;|]*|\s*\"\"([,;\t]\"\")+\s*")
_ROW_OF_EMPTY_CELLS = re.compile(r"[,;]+")
_SAMPLED_LINES = 60
_TITLE_LINES = 20


@dataclass
class Table:
    name: str
    dialect: Dialect
    lines: list[str]
    preamble: list[str]  # the lines above the first row
    header: list[str] | None
    # In a column of words, such as the names of particles, each stands for its place in this list.
    words: dict[int, dict[str, int]]
    numbers: Array = field(default_factory=lambda: np.empty((0, 0)))
    row_lines: Array = field(default_factory=lambda: np.empty(0))  # from 0
    faults: dict[int, tuple[int, str]] = field(default_factory=dict)  # a column's first bad cell
    notes: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        return self.numbers.shape[1]

    def cells(self, row: int) -> list[str]:
        return self.dialect.split(self.lines[self.row_lines[row]])

    def require_complete(self, columns: list[int]) -> None:
        faults = [(*self.faults[column], column) for column in columns if column in self.faults]
        if faults:
            line, cell, column = min(faults, key=lambda fault: fault[0])
            raise self._bad_cell(line, column, cell)

    def require_numbers(self, columns: list[int]) -> None:
        self.require_complete(columns)
        for column in columns:
            for word, place in self.words.get(column, {}).items():
                if self.dialect.number(word) is None:
                    row = np.argmax(self.numbers[:, column] == place)
                    raise self._bad_cell(self.row_lines[row], column, word)

    def _bad_cell(self, line: int, column: int, cell: str) -> InputError:
        place = f"Line {line + 1}, column {column + 1} of {self.name}"
        if cell:
            return InputError(f"{place} is not a number: {cell[:40]!r}. Correct or remove it.")
        return InputError(
            f"{place} is empty. Fill it in. If the run gave NaN there, write NaN, as pandas does "
            'with na_rep="NaN".'
        )


def parse_table(name: str, text: str) -> Table:
    lines = text.split("\n")
    filled = [
        k for k, line in enumerate(lines) if not (_BLANK.fullmatch(line) or _COMMENT.match(line))
    ]
    # Titles are at the top, so the later lines show what a row looks like.
    later = filled[min(len(filled) // 2, _TITLE_LINES) :]
    sample = [lines[k] for k in later[:: math.ceil(len(later) / _SAMPLED_LINES) or 1]]
    dialect = find_dialect(sample)
    rows = [row for row in map(dialect.split, sample) if _count_numbers(row, dialect)]
    if not rows:
        raise _no_rows(name)
    top = [dialect.split(lines[k]) for k in filled[:_TITLE_LINES]]
    width = _width(rows, top, dialect.split_all(sample[0]))
    word_columns = _columns_of_words(rows, width, dialect)

    def is_title(line: int) -> bool:
        return 2 * _count_numbers(dialect.split(lines[line]), dialect) < width - len(word_columns)

    filled = list(dropwhile(is_title, filled))
    if not filled:
        raise _no_rows(name)
    if len(filled) > 1 and _is_header_of_numbers(dialect.split(lines[filled[0]]), width, dialect):
        del filled[0]
    preamble = lines[: filled[0]]
    header = _find_header(preamble, width, dialect)
    table = Table(name, dialect, lines, preamble, header, {column: {} for column in word_columns})
    while (
        width > 1
        and len(filled) > 1
        and not _count_numbers(dialect.split(lines[filled[-1]]), dialect)
    ):
        table.notes.append(f"Line {filled.pop() + 1} has no numbers, and is ignored.")
    if len(dialect.split_all(sample[0])) > width + 1:
        table.notes.append(f"The columns after number {width} are empty, and are ignored.")
    if any(_ROW_OF_EMPTY_CELLS.fullmatch(line) for line in lines[filled[0] :]):
        table.notes.append("Rows of empty cells are ignored, though pandas writes NaN so.")
    _read_rows(table, filled, width)
    return table


def _no_rows(name: str) -> InputError:
    return InputError(f"{name} has no rows of numbers. Save the states as a table of numbers.")


def _width(rows: list[list[str]], top_rows: list[list[str]], with_empty_cells: list[str]) -> int:
    """Empty cells at the end of each row count if a row above fills them: they may be NaN."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    return max([usual, *(len(row) for row in top_rows if len(row) <= len(with_empty_cells))])


def _count_numbers(cells: list[str], dialect: Dialect) -> int:
    if dialect.numbers(cells) is not None:
        return len(cells)
    return sum(dialect.number(cell) is not None for cell in cells)


def _columns_of_words(rows: list[list[str]], width: int, dialect: Dialect) -> list[int]:
    def has_number(column: int) -> bool:
        return any(dialect.number(row[column]) is not None for row in rows if column < len(row))

    return [column for column in range(width) if not has_number(column)]


def _is_header_of_numbers(cells: list[str], width: int, dialect: Dialect) -> bool:
    """As ",0,1,2" or "particle,0.0,0.01": names of labels, and then rising numbers."""
    numbers = [dialect.number(cell) for cell in cells]
    names = next(k for k, number in enumerate(numbers) if number is not None)
    heads = [number for number in numbers[names:] if number is not None]
    if names + len(heads) < len(cells) or not all(0 <= a < b for a, b in pairwise(heads)):
        return False
    counts_up = heads[0] in (0, 1) and heads[-1] == heads[0] + len(heads) - 1
    if names == 0:
        return counts_up and len(cells) == width - 1  # R and pandas may leave the corner out
    has_label = any(role_of(cell) for cell in cells[:names])
    return len(cells) == width and (counts_up or (has_label and len(heads) > 1))


def _find_header(preamble: list[str], width: int, dialect: Dialect) -> list[str] | None:
    """It may be a comment, as np.savetxt makes it, and a row of units may follow it."""
    headers = []
    for line in preamble:
        comment = _COMMENT.match(line)
        if comment is None:
            cells = dialect.split(line)
            if len(cells) == width - 1 and width > 1 and (len(cells) > 1 or line.startswith('"')):
                cells.insert(0, "")  # R's write.table gives the row names no head
        else:
            cells = dialect.split(line[comment.end() :])
            if len(cells) != width:
                cells = re.split(r"[\s,;]+", line[comment.end() :].strip())
        if len(cells) == width and any(cells):
            headers.append([cell.strip() for cell in cells])

    def known_names(header: list[str]) -> int:
        return sum(role_of(name) is not None for name in header if name[:1].isalpha())

    return max(reversed(headers), key=known_names, default=None)


def _read_rows(table: Table, filled: list[int], width: int) -> None:
    dialect, numbers, row_lines = table.dialect, array("d"), array("q")
    for line in filled:
        cells = dialect.split(table.lines[line])
        row = dialect.numbers(cells) if len(cells) == width and not table.words else None
        if row is None:
            if [cell.strip() for cell in cells] == table.header:
                continue  # repeated where files were joined
            row = _read_odd_row(table, line, cells, width)
        numbers.extend(row)
        row_lines.append(line)
    table.numbers = np.frombuffer(numbers).reshape(-1, width)
    table.row_lines = np.frombuffer(row_lines, dtype=np.int64)


def _read_odd_row(table: Table, line: int, cells: list[str], width: int) -> list[float]:
    if len(cells) > width:
        raise InputError(
            f"Line {line + 1} of {table.name} has {counted(len(cells), 'cell')}, where most rows "
            f"have {width}. Give all rows the same columns, with no cell left empty."
        )
    row = []
    for column in range(width):
        cell = cells[column].strip() if column < len(cells) else ""
        if column in table.words:
            words = table.words[column]
            number: float | None = words.setdefault(cell, len(words)) if cell else None
        else:
            number = table.dialect.number(cell)
        if number is None:
            table.faults.setdefault(column, (line, cell))
        row.append(math.nan if number is None else number)
    return row
