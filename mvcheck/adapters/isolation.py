"""Loading a user's Python code in a worker, where nothing it does on import can end the run."""

import ast
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import FrameType
from uuid import uuid4

from mvcheck.adapters.imported import Imported, import_afresh, resolved
from mvcheck.adapters.loading import AS_A_SCRIPT, is_python, python_place, scheme_from
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.function import Function
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.deadline import seconds_left, stop_if_due
from mvcheck.errors import InputError, SchemeError
from mvcheck.files.dataflow import parse
from mvcheck.files.definitions.taking import definitions
from mvcheck.files.sources import is_users
from mvcheck.workers import output, watch
from mvcheck.workers.processes import Processes
from mvcheck.workers.workers import TimedOut, WorkerLost

# Of a file's own work on import, libraries and compiling aside. The first is the processor's time,
# so that a busy machine refuses no more files than an idle one. The second is for one that waits.
_SCRIPT_SECONDS, _WAITING_SECONDS = 3.0, 20.0
_TICK = 0.1
_MEND = f'Put its experiments and plots under `if __name__ == "__main__":`. {AS_A_SCRIPT}'


class _IsScript(BaseException):
    """Not an Exception, lest the script's own handlers swallow it."""


def load_apart(spec: str, timeout: float) -> Scheme:
    assert is_python(spec)
    imported = Imported(*python_place(spec), os.getcwd(), tuple(sys.path), uuid4().hex, time.time())
    try:
        with Processes(1, min(timeout, seconds_left()), ends_a_run=False) as workers:
            return workers.bind()(_inspected, imported, spec)()
    except (SchemeError, WorkerLost):
        raise InputError(
            f"{imported.place} ends its process when it is imported. {_MEND}"
        ) from None
    except TimedOut:
        stop_if_due()
        raise InputError(
            f"{imported.place} does not import within {timeout:g} s. {_MEND}"
        ) from None


def _inspected(imported: Imported, spec: str) -> Scheme:
    watch.call_begins()
    try:
        with _refusing_scripts(not _defines_a_step(imported)):
            function = import_afresh(imported)
    except _IsScript as what:
        raise InputError(f"{what} when it is imported. {_MEND}") from None
    except InputError as error:
        raise InputError(f"{error}{output.last_printed()}") from None
    finally:
        watch.call_ends()
    return _with_code(scheme_from(function, spec, imported.loaded_at), imported)


def _with_code(scheme: Scheme, code: Imported | None) -> Scheme:
    """Its function replaced by `code`, or, with none, by the function that it stands for."""
    if not isinstance(solver := scheme.step, Solver):
        return replace(scheme, step=code or resolved(solver))
    if not isinstance(program := solver.program, Function):
        return scheme
    program = replace(program, solve=code or resolved(program.solve))
    return replace(scheme, step=replace(solver, program=program))


def imported_here(scheme: Scheme) -> Scheme:
    """For a cluster, whose workers do not have the file."""
    return _with_code(scheme, None)


def _defines_a_step(imported: Imported) -> bool:
    """Such a file was written for mvcheck, and may take its time to set itself up."""
    with suppress(OSError, SyntaxError):
        text = Path(imported.place).read_bytes()
        names = {getattr(node, "attr", getattr(node, "id", "")) for node in ast.walk(parse(text))}
        return "solver" not in names and imported.name.partition(".")[0].encode() in text
    return True


@contextmanager
def _refusing_scripts(is_strict: bool) -> Iterator[None]:
    """Watches the import from a timer, for long work of the user's own, and for figures."""
    if not is_strict or not hasattr(signal, "setitimer"):
        yield
        return
    worked, waited, figures = 0.0, 0.0, _count_figures()
    last = time.thread_time()

    def look(_: int, frame: FrameType | None) -> None:
        nonlocal worked, waited, last
        place, now = _users_line(frame), time.thread_time()
        if place:
            worked, waited = worked + now - last, waited + _TICK
        last = now
        is_long = worked > _SCRIPT_SECONDS or waited > _WAITING_SECONDS
        if place and (is_long or _count_figures() > figures):
            raise _IsScript(f"{place} {'runs for long' if is_long else 'plots'}")

    before = signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, _TICK, _TICK)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    if _count_figures() > figures:
        raise _IsScript("The solver's code plots")


def _count_figures() -> int:
    return len(getattr(sys.modules.get("matplotlib.pyplot"), "get_fignums", list)())


def _users_line(frame: FrameType | None) -> str:
    """The statement at the top of a user's file that is running, unless it imports or compiles."""
    while frame is not None:
        file, package = frame.f_code.co_filename, str(frame.f_globals.get("__name__")).split(".")[0]
        if package in ("numba", "importlib", "_frozen_importlib", "_frozen_importlib_external"):
            return ""
        if frame.f_globals.get("__name__") == definitions.__module__:  # which has its own limit
            return ""
        if frame.f_code.co_name == "<module>":
            return f"{Path(file).name}, at line {frame.f_lineno}," if is_users(file) else ""
        frame = frame.f_back
    return ""
