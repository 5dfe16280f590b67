"""Importing a user's file or module, and saying where in it something went wrong."""

import functools
import importlib
import re
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any

from mvcheck.errors import InputError, unknown_name
from mvcheck.files.modules import WHOLE, new_module, search_in
from mvcheck.files.sources import forget_uses
from mvcheck.jit import cached_apart


def import_object(place: str, name: str, kind: str) -> Any:
    """`name` from the file or the module `place`. `kind` is "scheme" or "model"."""
    module = (
        _import_file(Path(place), kind) if place.endswith(".py") else _import_module(place, kind)
    )
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        names = [key for key in vars(module) if not key.startswith("_")]
        raise unknown_name(f"name in {place}:", name, names or ["(none)"]) from None


def _import_module(name: str, kind: str) -> ModuleType:
    search_in(Path.cwd())
    with _importing(name, kind):
        return importlib.import_module(name)


def _import_file(path: Path, kind: str) -> ModuleType:
    if not path.is_file():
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
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The {kind}'s code {name} does not import: {describe_exception(error)}. "
            "Mend that, and try again."
        ) from None


def describe_exception(error: BaseException) -> str:
    """The exception, with the last line of the user's code that it passed through."""
    ours = str(Path(__file__).parents[1])
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((ours, "<", sysconfig.get_path("stdlib")))
        and "-packages" not in frame.filename
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:500]}{place}"
