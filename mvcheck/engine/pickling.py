"""Packing a model and a scheme for a worker, which may have none of the user's files."""

import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_PACKING = threading.Lock()


class CannotPickle(Exception):
    """The user's code does not survive the trip to a worker."""


@cache
def _installed_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    return (*folders, *site.getsitepackages(), str(Path(__file__).parents[1]))


def _users_modules() -> list[ModuleType]:
    def is_users(name: str, module: object) -> bool:
        names = vars(module) if isinstance(module, ModuleType) else {}
        file = str(names.get("__file__"))
        installed = file.startswith(_installed_folders())
        return file.endswith(".py") and not installed and names.get("__name__") == name

    return [module for name, module in list(sys.modules.items()) if is_users(name, module)]


def pack(*cargo: object) -> bytes:
    """Code from outside installed packages goes by value, so the worker runs what we loaded."""
    with _PACKING:
        theirs = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in theirs]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(cargo)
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
