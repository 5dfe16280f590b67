"""A user's function that each process imports for itself, and the one with the verdict never."""

import functools
import os
import sys
from dataclasses import dataclass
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

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolved(self)(*arguments, **keywords)


@functools.cache
def import_afresh(imported: Imported) -> Any:
    if watch.is_worker():  # only there may a user's modules be forgotten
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
