"""For a worker whose code has loaded a library that writes where no audit hook sees it.

Landlock then refuses to truncate or remove a file. That cannot be lifted, so the worker leaves a
mark in its folder, and serves no later run.
"""

import os
import sys
import sysconfig
import threading
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from mvcheck.sandbox import landlock

_MARK = "restricted"
_own_folder: Path | None = None  # None in a process that is the user's own
_this_thread = threading.local()


def allow_restriction(workers_folder: str) -> None:
    global _own_folder
    _own_folder = Path(workers_folder)


def keep_files_outside(caches: Iterable[Path]) -> None:
    if _own_folder is None or hasattr(_this_thread, "is_restricted"):
        return
    _this_thread.is_restricted = landlock.is_available()
    if _this_thread.is_restricted:
        (_own_folder / _MARK).touch()
        os.environ["TMPDIR"] = str(_own_folder)
        sys.dont_write_bytecode = True  # which is put in place by a rename
        places = {_own_folder, landlock.SHARED_MEMORY, *caches, *_folders_of_libraries()}
        landlock.restrict_writes_to(filter(os.path.isdir, places), landlock.DESTROYING)


def was_restricted(workers_folder: str) -> bool:
    return Path(workers_folder, _MARK).exists()


def _folders_of_libraries() -> list[Path]:
    """Where they keep what they compile."""
    modules = [module for module in list(sys.modules.values()) if isinstance(module, ModuleType)]
    compiled = [Path(vars(module).get("__cached__") or "") for module in modules]
    pycaches = [file.parent for file in compiled if file.parent.name == "__pycache__"]
    hidden = Path(os.path.expanduser("~")).glob(".*")
    return [Path(sysconfig.get_path("purelib")), *pycaches, *hidden]
