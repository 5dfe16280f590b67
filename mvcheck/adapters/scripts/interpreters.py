"""The commands that run a script in Octave, R or Julia, through the folder `drivers`."""

import shutil
from pathlib import Path
from typing import NamedTuple

from mvcheck.adapters.scripts import octave_source
from mvcheck.adapters.scripts.process import Job
from mvcheck.errors import InputError

_DRIVERS = Path(__file__).with_name("drivers")
_NORMRND = Path(__file__).parents[1] / "solvers" / "m" / "fed" / "normrnd.m"
# The programs that will do, the language's name, and how to get it.
_PROGRAMS = {
    "octave": (
        ("octave-cli", "octave"),
        "GNU Octave",
        "with `apt install octave` or `brew install octave`, or from octave.org",
    ),
    "r": (
        ("Rscript",),
        "R",
        "with `apt install r-base` or `brew install r`, or from r-project.org",
    ),
    "julia": (("julia",), "Julia", "with juliaup, from julialang.org"),
}


class Launch(NamedTuple):
    command: list[str]
    environment: dict[str, str]
    own_files: set[str]  # whose lines are the script's


def launch_of(job: Job) -> Launch:
    script = job.script
    programs, language, how = _PROGRAMS[script.language]
    program = next(filter(None, map(shutil.which, programs)), None)
    if program is None:
        raise InputError(
            f"{script.name} needs {language}, which is not on the path. Install it {how}."
        )
    if script.language == "octave":
        return _in_octave(job, program)
    environment = {"MVCHECK_SCRIPT": str(script.file)}
    if script.language == "r":
        return Launch([program, str(_DRIVERS / "watch.R")], environment, {str(script.file)})
    if script.is_notebook:
        environment["MVCHECK_NOTEBOOK"] = str(script.path)
    command = [program, "--color=no", str(_DRIVERS / "watch.jl")]
    return Launch(command, environment, {str(script.file)})


def _in_octave(job: Job, program: str) -> Launch:
    texts, is_function = octave_source.files_to_run(job.script.text, job.script.is_notebook)
    own_files = set()
    for name, text in texts.items():
        file = job.folder / f"{name}.m"
        file.unlink(missing_ok=True)  # it may be a link to one of the user's
        file.write_text(text, "utf-8")
        own_files.add(str(file))
    environment = {
        "MVCHECK_SCRIPT": str(job.folder / f"{octave_source.MAIN}.m"),
        "MVCHECK_FORM": "function" if is_function else "script",
        "MVCHECK_SILENCED": str(_silenced_functions(job.scratch / "silenced")),
    }
    options = ("--no-init-file", "--no-history", "--no-window-system", "--quiet")
    return Launch([program, *options, str(_DRIVERS / "m" / "watch.m")], environment, own_files)


def _silenced_functions(folder: Path) -> Path:
    """Octave finds a function by its file's name, so each needs a file."""
    folder.mkdir()
    template = (_DRIVERS / "m" / "mvcheck_silenced.m").read_text()
    for line in (_DRIVERS / "m" / "silenced.txt").read_text().splitlines():
        for name in line.partition("#")[0].split():
            (folder / f"{name}.m").write_text(template.replace("mvcheck_silenced", name))
    shutil.copy(_NORMRND, folder)
    return folder
