"""A user's function that each process imports for itself, and the one with the verdict never."""

import functools
import multiprocessing
import os
import sys
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from mvcheck.declaration import Declared, Step
from mvcheck.files.importing import import_object
from mvcheck.files.sources import users_modules
from mvcheck.workers import watch


@dataclass(frozen=True)
class Imported:
    place: str  # a file or a module
    name: str
    folder: str  # the working directory, and the search path, of the process that asked
    path: tuple[str, ...]
    edition: str  # new for each loading, so that a lasting worker does not keep old code
    loaded_at: float

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolved(self)(*arguments, **keywords)


# The modules and the search path of each. A pool of processes finds a function through both.
_set_aside: dict[Imported, tuple[dict[str, ModuleType], tuple[str, ...]]] = {}
_present: Imported | None = None


def import_afresh(imported: Imported) -> Any:
    if watch.is_worker() and imported != _present:  # only there may a user's modules be forgotten
        _turn_to(imported)
    return _import_once(imported)


@functools.cache
def _import_once(imported: Imported) -> Any:
    return import_object(imported.place, imported.name, "scheme", imported.loaded_at)


def _turn_to(imported: Imported) -> None:
    global _present
    leaving = {m.__name__: m for m in users_modules() if not m.__name__.startswith("__")}
    for name in leaving:
        del sys.modules[name]
    if _present is not None:
        _set_aside[_present] = leaving, tuple(sys.path)
    is_new = imported not in _set_aside
    modules, path = _set_aside.pop(imported, ({}, imported.path))
    if is_new:
        multiprocessing.set_start_method(None, force=True)  # a file may set it, but only once
    if is_new or path != tuple(sys.path):
        _end_joblibs_pool()
    os.chdir(imported.folder)
    sys.path[:] = path
    sys.modules.update(modules)
    _present = imported


def _end_joblibs_pool() -> None:
    """It lasts, and would go on with the modules that it has imported."""
    if loky := sys.modules.get("joblib.externals.loky"):
        loky.get_reusable_executor(reuse=True).shutdown(kill_workers=True)


def resolved(step: Step) -> Step:
    if not isinstance(step, Imported):
        return step
    function = import_afresh(step)
    return function.step if isinstance(function, Declared) else function
