"""The model files of the equations that code was found to solve."""

import os
import re
from contextlib import suppress
from pathlib import Path

from mvcheck.report.arrangement import several_schemes
from mvcheck.report.ownership import is_the_users, remove_if_ours, write_sealed
from mvcheck.report.wording import free_names
from mvcheck.results.records import Report, Result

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


def beside_the_users_models(report: Report, folder: Path) -> Report:
    """Its model files then get names that no file of the user's has in that folder."""
    ours_to_name = [*folder.glob("solves*.toml"), *folder.glob("smallest-equation*.toml")]
    return report.updated(taken_names=[path.name for path in ours_to_name if is_the_users(path)])


def write_solved_models(report: Report, folder: Path) -> None:
    """Those of an earlier run are removed, unless this run has read them."""
    inputs = _names_of_inputs(report)
    for path in folder.glob("solves*.toml"):
        if _NAME.fullmatch(path.name) and path.name not in inputs:
            with suppress(OSError):
                remove_if_ours(path)
    for name, result in _files(report).items():
        write_sealed(folder / name, _HEADING + _source(result))


def _source(result: Result) -> str:
    return result.solves.source if result.solves else ""


def _files(report: Report) -> dict[str, Result]:
    free = free_names("solves", {*_names_of_inputs(report), *report.taken_names})
    return {next(free): result for result in report.results if _source(result)}


def _names_of_inputs(report: Report) -> set[str]:
    """In whatever folder, so that a report has the same files wherever it is drawn."""
    names = set()
    for model in report.models:
        names |= {f"{model.name}.toml", os.path.basename(model.spec)}
        with suppress(OSError, ValueError):  # it may be a link to one of ours
            names.add(os.path.basename(os.path.realpath(os.path.expanduser(model.spec))))
    return {name.casefold() for name in names}
