"""Packing a model and a scheme for a worker, which may have none of the user's files."""

import io
import marshal
import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from mvcheck.files.sources import users_modules

_PACKING = threading.Lock()


class CannotPickle(Exception):
    """The user's code does not survive the trip to a worker."""


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: object) -> Any:
        """Code keeps its file's name, which cloudpickle drops. Errors and coverage need it."""
        if isinstance(obj, CodeType):
            with suppress(ValueError):  # generated code may hold constants of any kind
                return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def pack(*cargo: object) -> bytes:
    """Code from outside installed packages goes by value, so the worker runs what we loaded.

    What cannot go so, and lies on PYTHONPATH, is taken for a library that the worker has too.
    """
    modules = users_modules()
    try:
        return _dumps(cargo, modules)
    except CannotPickle:
        entries = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        folders = tuple(os.path.join(os.path.abspath(entry), "") for entry in entries)
        return _dumps(cargo, [m for m in modules if not str(m.__file__).startswith(folders)])


def _dumps(cargo: object, by_value: list[ModuleType]) -> bytes:
    with _PACKING:
        theirs = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in by_value if module.__name__ not in theirs]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(file := io.BytesIO()).dump(cargo)
            return file.getvalue()
        except Exception as error:
            raise CannotPickle(f"{type(error).__name__}: {error}") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=32)
def _unpack(package: bytes, thread: int) -> tuple[Any, ...]:
    """Each thread of a cluster's worker gets its own copy of the user's globals."""
    try:
        return pickle.loads(package)
    except Exception as error:
        raise CannotPickle(f"{type(error).__name__}: {error}") from None


def deliver(package: bytes, task: Callable[..., Any], *arguments: object) -> Any:
    """On the worker: `task(*cargo, *arguments)`."""
    return task(*_unpack(package, threading.get_ident()), *arguments)
