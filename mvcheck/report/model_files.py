"""The model files beside a report: equations that the code solves, and those on which it fails."""

import os
import re
import shlex
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import count, islice
from pathlib import Path

from mvcheck.report.arrangement import several_schemes
from mvcheck.report.ownership import is_the_users, remove_if_ours, write_sealed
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


def counterexample_file(result: Result, report: Report) -> str:
    place = [r for r in report.results if r.counterexample].index(result)
    return next(islice(_free_names("smallest-equation", report.taken_names), place, None))


def counterexample_command(result: Result, report: Report, folder: Path = Path()) -> str:
    """The line that shows the fault on that file."""
    spec = next((scheme.spec for scheme in report.schemes if scheme.name == result.scheme), "")
    name = str(folder / counterexample_file(result, report))
    checks = result.counterexample_checks or ["consistency"]
    if not spec:
        return f"mvcheck.verify(step, models=[{name!r}], checks={checks!r}, seed={report.seed})"
    options = [word for check in checks for word in ("--check", check)]
    return shlex.join(
        ["mvcheck", "verify", spec, "--model", name, *options, f"--seed={report.seed}"]
    )


def beside_the_users_models(report: Report, folder: Path) -> Report:
    """Its model files then get names that no file of the user's has in that folder."""
    ours_to_name = [*folder.glob("solves*.toml"), *folder.glob("smallest-equation*.toml")]
    return report.updated(taken_names=[path.name for path in ours_to_name if is_the_users(path)])


def write_model_files(report: Report, folder: Path) -> None:
    """The solved equations of an earlier run are removed, unless this run has read them."""
    for result in report.results:
        if result.counterexample:
            write_sealed(folder / counterexample_file(result, report), result.counterexample)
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
    free = _free_names("solves", {*_names_of_inputs(report), *report.taken_names})
    return {next(free): result for result in report.results if _source(result)}


def _free_names(stem: str, taken: Collection[str]) -> Iterator[str]:
    names = (f"{stem}.toml" if number == 1 else f"{stem}-{number}.toml" for number in count(1))
    return (name for name in names if name not in taken)


def _names_of_inputs(report: Report) -> set[str]:
    """In whatever folder, so that a report has the same files wherever it is drawn."""
    names = set()
    for model in report.models:
        names |= {f"{model.name}.toml", os.path.basename(model.spec)}
        with suppress(OSError, ValueError):  # it may be a link to one of ours
            names.add(os.path.basename(os.path.realpath(os.path.expanduser(model.spec))))
    return {name.casefold() for name in names}
