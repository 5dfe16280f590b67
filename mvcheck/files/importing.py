"""Importing a user's file or module, and saying where in it something went wrong."""

import functools
import importlib
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from urllib.parse import quote, unquote_to_bytes
from uuid import uuid4

from platformdirs import user_cache_path

from mvcheck.errors import InputError, unknown_name
from mvcheck.files.sources import forget_uses
from mvcheck.jit import cache_folder, cached_apart
from mvcheck.sandbox.guards import KeepingOlderFiles, WouldReplace
from mvcheck.sandbox.hooks import call_guarded

PACKAGE = "mvcheck.files.by_path"
WHOLE, DEFINITIONS = "whole", "definitions"


class Source(NamedTuple):
    path: Path
    part: str  # WHOLE or DEFINITIONS


def new_module(path: Path, part: str) -> ModuleType:
    """Still empty. Each has a name of its own, so that a lasting pool does not keep old code."""
    spelling = quote(os.fsencode(path), safe="").replace(".", "%2E")
    module = ModuleType(f"{PACKAGE}.{part}-{uuid4().hex[:8]}-{spelling}")
    settle(module, path)
    sys.modules[module.__name__] = module
    return module


def source_of(name: str) -> Source | None:
    package, _, last = name.rpartition(".")
    if package != PACKAGE or last.count("-") < 2:
        return None
    part, _, spelling = last.split("-", 2)
    return Source(Path(os.fsdecode(unquote_to_bytes(spelling))), part)


def settle(module: ModuleType, path: Path) -> None:
    """Gives it its file, its package and its neighbours."""
    root = path.parent
    while (root / "__init__.py").is_file():
        root = root.parent
    module.__file__ = str(path)
    module.__package__ = ".".join(path.parent.relative_to(root).parts)
    search_in(path.parent, root)


def search_in(*folders: Path) -> None:
    """The folders stay on the path, since a step may import its neighbours when it runs."""
    sys.path.extend(dict.fromkeys(str(f) for f in folders if str(f) not in sys.path))


def import_object(place: str, name: str, kind: str, began: float) -> Any:
    """`name` from the file or the module `place`. `kind` is "scheme" or "model".

    The import may replace no file that is older than the time `began`.
    """
    load = _import_file if place.endswith(".py") else _import_module
    module = call_guarded(keeping_files_from_before(began), load, place, kind)
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        names = [key for key in vars(module) if not key.startswith("_")]
        raise unknown_name(f"name in {place}:", name, names or ["(none)"]) from None


def _import_module(name: str, kind: str) -> ModuleType:
    search_in(Path.cwd())
    with _importing(name, kind):
        return importlib.import_module(name)


def _import_file(name: str, kind: str) -> ModuleType:
    if not (path := Path(name)).is_file():
        raise InputError(f"There is no {kind} file {path}. Give its path from {Path.cwd()}.")
    path = path.resolve()
    module = new_module(path, WHOLE)
    with _importing(path.name, kind):
        run_whole(module, path)
    return module


def run_whole(module: ModuleType, path: Path) -> None:
    forget_uses(path)
    source = path.read_bytes()  # cached bytecode can outlive an edit made within the same second
    # The libraries of a file that caches nothing itself keep their own caches.
    with cached_apart() if re.search(rb"\bcache\b", source) else nullcontext():
        exec(compile(source, str(path), "exec"), module.__dict__)


@contextmanager
def _importing(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except WouldReplace as error:
        raise InputError(
            f"{name} would replace or remove {error.filename} when it is imported"
            f"{place_of(error)}, and was stopped. Put that part under `if __name__ == "
            '"__main__":`. To judge a script as it is, name its array of states with --variable.'
        ) from None
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The {kind}'s code {name} does not import: {describe_exception(error)}. "
            "Mend that, and try again."
        ) from None


@functools.cache
def keeping_files_from_before(moment: float) -> KeepingOlderFiles:
    return KeepingOlderFiles(moment, caches=(user_cache_path(), cache_folder()))


def describe_exception(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error)[:500]}{place_of(error)}"


def place_of(error: BaseException) -> str:
    """The last line of the user's code that it passed through, in brackets. Or nothing."""
    ours = str(Path(__file__).parents[1])
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((ours, "<", sysconfig.get_path("stdlib")))
        and "-packages" not in frame.filename
    ]
    return f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
