"""The model files of the equations that code was found to solve."""

import os
import re
from contextlib import suppress
from itertools import count
from pathlib import Path

from mvcheck.files.writing import write_text
from mvcheck.report.arrangement import several_schemes
from mvcheck.results.records import Report, Result

# By this line a file is known for ours, and may be removed when it is out of date.
_HEADING = "# The equation that the code solves, as mvcheck found it.\n"
_NAME = re.compile(r"solves(-\d+)?\.toml")


def whereabouts(result: Result, report: Report, folder: Path = Path()) -> str:
    """A sentence on the file of a result that names an equation."""
    if not _source(result):
        return "No model file is written, since the code did not pass on that equation either."
    code = result.scheme if several_schemes(report) else "your code"
    model = f" in place of {result.model}" if len(report.models) > 1 else ""
    name = next(name for name, named in _files(report).items() if named is result)
    return f"The equation that {code} solves{model} is in {folder / name}"


def write_solved_models(report: Report, folder: Path) -> None:
    """Those of an earlier run are removed, unless this run has read them."""
    inputs = _names_of_inputs(report)
    for path in folder.glob("solves*.toml"):
        if _NAME.fullmatch(path.name) and path.name not in inputs:
            with suppress(OSError):
                if path.read_bytes().startswith(_HEADING.encode()):
                    path.unlink()
    for name, result in _files(report).items():
        write_text(folder / name, _HEADING + _source(result))


def _source(result: Result) -> str:
    return result.solves.source if result.solves else ""


def _files(report: Report) -> dict[str, Result]:
    inputs = _names_of_inputs(report)
    names = ("solves.toml" if number == 1 else f"solves-{number}.toml" for number in count(1))
    free = (name for name in names if name not in inputs)
    return {next(free): result for result in report.results if _source(result)}


def _names_of_inputs(report: Report) -> set[str]:
    """In whatever folder, so that a report has the same files wherever it is drawn."""
    names = set()
    for model in report.models:
        names |= {f"{model.name}.toml", os.path.basename(model.spec)}
        with suppress(OSError, ValueError):  # it may be a link to one of ours
            names.add(os.path.basename(os.path.realpath(os.path.expanduser(model.spec))))
    return {name.casefold() for name in names}
