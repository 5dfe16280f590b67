"""A Markdown summary, fit for a GitHub step summary."""

import re
from collections.abc import Sequence
from pathlib import Path

from mvcheck.report import arrangement, verdict
from mvcheck.report.text import Entry, write_findings, write_verdict
from mvcheck.report.wording import printable, verdict_word
from mvcheck.results.records import Report

SIGNS = {"pass": "✅", "fail": "❌", "inconclusive": "❓", "skipped": "➖", "expected-failure": "☑️"}
# GitHub drops a summary of more than 1 MiB.
MOST_RESULTS = 60
LONGEST_TEXT = 1000


def render_markdown(report: Report) -> str:
    title = f"{arrangement.headline(report)}: {verdict_word(report)}"
    out = _Markdown()
    write_verdict(report, out)
    write_findings(report, out, Path(), MOST_RESULTS)
    run = f"Profile {_text(report.profile)}, seed {report.seed}." if report.profile else ""
    blocks = [f"## {SIGNS[report.verdict]} {_text(title)}", *out.blocks, run]
    return "\n\n".join([*filter(None, blocks), f"_{verdict.caution(report)}_"]) + "\n"


class _Markdown:
    """A `text.Writer` that collects blocks."""

    def __init__(self) -> None:
        self.blocks: list[str] = []

    def heading(self, text: str, style: str = "bold") -> None:
        level = {"bold": "### ", "dim": ""}.get(style, "#### ")
        self.blocks.append(level + _text(text))

    def paragraph(self, text: str, style: str = "", indent: int = 0) -> None:
        if style == "inconclusive":
            self.blocks.append(f"> [!WARNING]\n> **{_text(text)}**")
        else:  # two spaces keep it within the bullet above; four would make it code
            self.blocks.append(" " * (indent // 2) + _text(text))

    def verbatim(self, text: str, style: str = "") -> None:
        self.blocks.append(_text(text))

    def bullet(self, text: str, style: str = "") -> None:
        self.blocks.append(f"- {_text(text)}")

    def code(self, text: str, label: str = "", indent: int = 0) -> None:
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
        self.blocks += [label, f"{fence}\n{printable(text)}\n{fence}"]

    def table(self, columns: list[str], rows: Sequence[Sequence[Entry]], keys: int = 1) -> None:
        head, *body = ("| " + " | ".join(map(_entry, row)) + " |" for row in (columns, *rows))
        self.blocks.append("\n".join([head, "|" + " --- |" * len(columns), *body]))


def _entry(entry: Entry) -> str:
    if not isinstance(entry, str):
        entry = ", ".join(f"{SIGNS[result.verdict]} {verdict_word(result)}" for result in entry)
    return _text(entry)


def _text(text: str) -> str:
    """One line in which nothing is read as Markdown, HTML, mathematics or a link."""
    line = " ".join(printable(text).split())
    line = line if len(line) <= LONGEST_TEXT else line[:LONGEST_TEXT] + "…"
    line = line.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    line = re.sub(r"[\\`*_\[\]|~$#@]|:(?=\S)|(?<=www)\.|^[-+](?=[\s-])", r"\\\g<0>", line)
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", line)
