"""The commands that run a script in Octave, R or Julia, through the folder `drivers`."""

import shutil
from pathlib import Path
from typing import NamedTuple

from mvcheck.adapters.languages import octave_source
from mvcheck.adapters.languages.interpreters import interpreter_for
from mvcheck.adapters.scripts.process import Job

_DRIVERS = Path(__file__).with_name("drivers")
_NORMRND = Path(__file__).parents[1] / "solvers" / "drivers" / "m" / "toolbox" / "normrnd.m"
_IS_OPEN = ["isaxes", "isfigure", "isgraphics", "ishandle", "ishghandle", "isvalid"]


class Launch(NamedTuple):
    command: list[str]
    environment: dict[str, str]
    own_files: set[str]  # whose lines are the script's


def launch_of(job: Job) -> Launch:
    script = job.script
    interpreter = interpreter_for(script.name, script.language)
    if script.language == "octave":
        return _in_octave(job, interpreter)
    environment = {"MVCHECK_SCRIPT": str(script.file)}
    if script.language == "r":
        return Launch([*interpreter, str(_DRIVERS / "watch.R")], environment, {str(script.file)})
    if script.is_notebook:
        environment["MVCHECK_NOTEBOOK"] = str(script.path)
    command = [*interpreter, str(_DRIVERS / "watch.jl")]
    return Launch(command, environment, {str(script.file)})


def _in_octave(job: Job, interpreter: list[str]) -> Launch:
    texts, is_function = octave_source.files_to_run(job.script.text, job.script.is_notebook)
    own_files = {str(job.sandbox.add_file(f"{n}.m", text.encode())) for n, text in texts.items()}
    environment = {
        "MVCHECK_SCRIPT": str(job.folder / f"{octave_source.MAIN}.m"),
        "MVCHECK_FORM": "function" if is_function else "script",
        "MVCHECK_SILENCED": str(_silenced_functions(job.scratch / "silenced")),
    }
    return Launch([*interpreter, str(_DRIVERS / "m" / "watch.m")], environment, own_files)


def _silenced_functions(folder: Path) -> Path:
    """Octave finds a function by its file's name, so each needs a file."""
    folder.mkdir()
    silenced = (_DRIVERS / "m" / "silenced.txt").read_text().splitlines()
    names = [name for line in silenced for name in line.partition("#")[0].split()]
    for stand_in, its_names in (("mvcheck_silenced", names), ("mvcheck_is_open", _IS_OPEN)):
        template = (_DRIVERS / "m" / f"{stand_in}.m").read_text()
        for name in its_names:
            (folder / f"{name}.m").write_text(template.replace(stand_in, name))
    shutil.copy(_NORMRND, folder)
    return folder
