"""A user's function that each process imports for itself, and the one with the verdict never."""

import functools
import os
import sys
from dataclasses import dataclass
from typing import Any

from mvcheck.files.importing import import_object
from mvcheck.files.sources import users_modules
from mvcheck.schemes.declaration import Declared, Step


@dataclass(frozen=True)
class Imported:
    place: str  # a file or a module
    name: str
    folder: str  # the working directory, and the search path, of the process that asked
    path: tuple[str, ...]
    edition: str  # new for each loading, so that a lasting worker does not keep old code

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolved(self)(*arguments, **keywords)


_is_worker = False


def serve_as_worker() -> None:
    """In a worker, and only there, a user's modules may be forgotten and imported afresh."""
    global _is_worker
    _is_worker = True


@functools.cache
def import_afresh(imported: Imported) -> Any:
    if _is_worker:
        os.chdir(imported.folder)
        sys.path[:] = imported.path
        for module in users_modules():
            if not module.__name__.startswith("__"):
                del sys.modules[module.__name__]
    return import_object(imported.place, imported.name, "scheme")


def resolved(step: Step) -> Step:
    if not isinstance(step, Imported):
        return step
    function = import_afresh(step)
    return function.step if isinstance(function, Declared) else function
