"""Run a script once, and give the states that it kept in a variable."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from mvcheck.adapters.runs.recording import Recording
from mvcheck.adapters.scripts.final_value import watch_final_value
from mvcheck.adapters.scripts.folder import stand_in_for
from mvcheck.adapters.scripts.process import Job
from mvcheck.adapters.scripts.python.reading import watch_python
from mvcheck.adapters.scripts.script import LANGUAGES, NOTEBOOK, read_script
from mvcheck.adapters.scripts.variable import read_variable

SUFFIXES = (*LANGUAGES, NOTEBOOK, ".R")


@contextmanager
def watch_script(path: Path, variable: str, *, timeout: float, seed: int) -> Iterator[Recording]:
    """The recording's values lie in scratch files, which last until the block is left."""
    wanted = read_variable(variable)
    with TemporaryDirectory(prefix="mvcheck-", ignore_cleanup_errors=True) as name:
        scratch = Path(name).resolve()
        script = read_script(path, scratch)
        folder = stand_in_for(script.path.parent, script.text, scratch)
        job = Job(script, scratch, folder, timeout, seed % 2**31)
        watch = watch_python if script.language == "python" else watch_final_value
        yield watch(job, wanted)
