"""Saying why a name of the file is missing from its definitions."""

import traceback
from functools import partial
from types import ModuleType
from typing import NoReturn

_REASONS = "__left_out__"


def keep_reasons(module: ModuleType, reasons: dict[str, str]) -> None:
    vars(module)[_REASONS] = reasons
    vars(module).setdefault("__getattr__", partial(_missing, str(module.__file__), reasons))


def _missing(file: str, reasons: dict[str, str], name: str) -> NoReturn:
    raise AttributeError(reasons.get(name) or f"{file} defines no {name!r}")


def why_left_out(error: BaseException) -> str:
    """Empty unless the error is for want of a name that was left out."""
    if isinstance(error, AttributeError) and isinstance(error.obj, ModuleType):
        names = vars(error.obj)
    elif isinstance(error, NameError) and error.__traceback__:
        *_, (frame, _line) = traceback.walk_tb(error.__traceback__)
        names = frame.f_globals
    else:
        return ""
    return str(names.get(_REASONS, {}).get(error.name, ""))
