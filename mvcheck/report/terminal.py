"""A report in the terminal. It fits the width without ever cutting a name or a command."""

import io
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from mvcheck.report import arrangement, model_files, wording
from mvcheck.report.text import Entry, write_findings, write_verdict
from mvcheck.report.wording import printable
from mvcheck.results.records import Report

_STYLES = {
    "pass": "green",
    "fail": "bold red",
    "inconclusive": "bold yellow",
    "skipped": "dim",
    "expected-failure": "cyan",
    "worse": "bold red",
    "better": "green",
    "not compared": "",
}
_GAP = 2  # between columns
_NARROWEST_WRAPPED = 24  # no column is wrapped to fewer characters


def print_report(report: Report, console: Console, folder: Path = Path()) -> None:
    """The verdict comes last, where it stays on the screen."""
    out, report = Printer(console), model_files.beside_the_users_models(report, folder)
    out.paragraph(arrangement.headline(report), "bold")
    write_findings(report, out, folder)
    console.print()
    write_verdict(report, out)
    console.print()


def plain_summary(report: Report) -> str:
    """The verdict with its tables, and why each result did not pass. No line is wrapped."""
    file, width = io.StringIO(), 10**6
    console = Console(file=file, width=width, color_system=None, force_jupyter=False)
    out = Printer(console, widest=width)
    write_verdict(report, out)
    if troubles := arrangement.troubles(report):
        out.heading("Did not pass")
    for result in troubles:
        name = wording.result_name(result, arrangement.several_schemes(report))
        out.bullet(f"{name}: {' '.join(wording.explanation(result))}")
    return file.getvalue().rstrip()


class Printer:
    """All text goes through `Text`, so none of it is read as markup."""

    def __init__(self, console: Console, widest: int = 110) -> None:
        self.console = console
        self.width = max(min(console.width, widest), 30)  # of a paragraph

    def _line(self, text: Text) -> None:
        # A console that is not UTF-8 must still get the verdict.
        encoding = self.console.encoding
        text.plain = text.plain.encode(encoding, "backslashreplace").decode(encoding)
        text.rstrip()
        self.console.print(text, soft_wrap=True)

    def verbatim(self, text: str, style: str = "") -> None:
        """No line break is added, so that the text can be pasted."""
        self._line(Text(printable(text), _STYLES.get(style, style)))

    def code(self, text: str, label: str = "", indent: int = 0) -> None:
        self.verbatim(textwrap.indent(f"{label} {text}" if label else text, " " * indent))

    def heading(self, text: str, style: str = "bold") -> None:
        self.console.print()
        self.paragraph(text, style)

    def paragraph(self, text: str, style: str = "", indent: int = 0, marker: str = "") -> None:
        rest = " " * (indent + len(marker))
        for index, line in enumerate(printable(text).split("\n")):
            wrapped = textwrap.fill(
                line,
                self.width,
                initial_indent=rest if index else " " * indent + marker,
                subsequent_indent=rest,
                break_long_words=False,
                break_on_hyphens=False,
            )
            self.verbatim(wrapped, style)

    def bullet(self, text: str, style: str = "") -> None:
        self.paragraph(text, style, indent=2, marker="- ")

    def table(self, columns: list[str], rows: Sequence[Sequence[Entry]], keys: int = 1) -> None:
        """A table too wide goes on in further blocks, each with the first `keys` columns."""
        lines = [[Text(printable(name), "bold") for name in columns]]
        lines += [[_entry(entry) for entry in row] for row in rows]
        cells = list(zip_longest(*lines, fillvalue=Text()))  # column by column
        widths = _widths(cells, self.console.width)
        for block in _blocks(widths, keys, self.console.width):
            head, *body = zip(*(cells[index] for index in block), strict=True)
            sizes = [widths[index] for index in block]
            self.console.print()
            for row in (head, [Text("-" * size, "dim") for size in sizes], *body):
                self._row(row, sizes)

    def _row(self, row: Sequence[Text], widths: list[int]) -> None:
        wrapped = [text.wrap(self.console, width) for text, width in zip(row, widths, strict=True)]
        for line in zip_longest(*wrapped, fillvalue=Text()):
            padded = (
                text + " " * (width + _GAP - text.cell_len)
                for text, width in zip(line, widths, strict=True)
            )
            self._line(Text().join(padded))


def _entry(entry: Entry) -> Text:
    if isinstance(entry, str):
        return Text(printable(entry).expandtabs())
    words = []
    for result in entry:
        word = printable(wording.verdict_word(result))
        words.append(Text("FAIL" if word == "fail" else word, _STYLES[result.verdict]))
    return Text(", ").join(words) if words else Text("-", "dim")


def _widths(columns: Sequence[Sequence[Text]], available: int) -> list[int]:
    """The widest columns are wrapped, between words, as far as the table is too wide."""
    widths = [max(1, *(text.cell_len for text in column)) for column in columns]
    for index in sorted(range(len(widths)), key=widths.__getitem__, reverse=True):
        excess = sum(widths) + _GAP * (len(widths) - 1) - available
        words = [cell_len(word) for text in columns[index] for word in text.plain.split()]
        widths[index] = min(widths[index], max(widths[index] - excess, _NARROWEST_WRAPPED, *words))
    return widths


def _blocks(widths: list[int], keys: int, available: int) -> list[list[int]]:
    leading = list(range(min(keys, len(widths))))
    blocks = [list(leading)]
    for index in range(keys, len(widths)):
        used = sum(widths[i] + _GAP for i in blocks[-1])
        if used + widths[index] > available and len(blocks[-1]) > keys:
            blocks.append(list(leading))
        blocks[-1].append(index)
    return blocks
