"""What Python code may change, as the audit hooks enforce it."""

import errno
import os
import sys
import sysconfig
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from mvcheck.sandbox import landlock
from mvcheck.sandbox.hooks import SAVING_UNSEEN, Change
from mvcheck.sandbox.stand_in import replace_links

_MARK = "restricted"
_own_folder: Path | None = None  # None in a process that is the user's own
_this_thread = threading.local()


@dataclass(frozen=True)
class OnlyInScratch:
    """For code that runs in a stand-in."""

    scratch: Path
    has_landlock: bool  # which refuses what no hook sees

    def before_change(self, change: Change) -> None:
        is_about_the_entry = change.kind in ("remove", "create")
        replace_links(change.path.parent if is_about_the_entry else change.path, self.scratch)
        target = change.target
        if target.is_relative_to(self.scratch) or _is_a_device(change):
            return
        if change.kind == "create" and os.path.lexists(target):  # which fails by itself
            return
        if self.has_landlock and change.kind != "attributes":  # which Landlock does not guard
            return
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(change.path))

    def before_escape(self, library: str | None) -> None:
        """Torch is let through, since a script that uses it could otherwise not run at all."""
        if not self.has_landlock and library != "torch":
            what = f"use {library}" if library else "start another program"
            reason = f"on this system it may not {what}, which could change your files unseen"
            raise PermissionError(errno.EACCES, reason)


def _is_a_device(change: Change) -> bool:
    """Such as /dev/null, a terminal or a pipe."""
    is_special = change.path.exists() and not (change.path.is_file() or change.path.is_dir())
    return change.kind in ("write", "append") and (is_special or change.path.name == os.devnull)


class WouldReplace(PermissionError):
    """Code was stopped just before it replaced or removed a user's file."""


@dataclass(frozen=True)
class KeepingOlderFiles:
    """For a function that is called in the user's own folder. It may make files, and add to any."""

    moment: float  # by `time.time`
    caches: tuple[Path, ...]  # where libraries replace files of their own
    _its_own: set[Path] = field(default_factory=set)  # a file's date is too coarse to show them

    def before_change(self, change: Change) -> None:
        if change.kind not in ("write", "remove") or (target := change.target) in self._its_own:
            return
        is_cached = "__pycache__" in target.parts or any(map(target.is_relative_to, self.caches))
        if self._is_older(target) and not is_cached:
            raise WouldReplace(errno.EACCES, os.strerror(errno.EACCES), str(target))
        self._its_own.add(target)

    def _is_older(self, file: Path) -> bool:
        """And there is something in it to lose."""
        if file.is_symlink() or not file.is_file():
            return False
        status = file.stat()
        return status.st_size > 0 and min(status.st_mtime, status.st_ctime) < self.moment

    def before_escape(self, library: str | None) -> None:
        """A solver may use a pool, or call a program."""
        if library in SAVING_UNSEEN:
            keep_files_outside(self.caches)


def allow_restriction(workers_folder: str) -> None:
    global _own_folder
    _own_folder = Path(workers_folder)


def keep_files_outside(caches: Iterable[Path]) -> None:
    """For a worker whose code has loaded a library that writes where no audit hook sees it.

    Landlock then refuses to truncate or remove a file. That cannot be lifted, so the worker leaves
    a mark in its folder, and serves no later run.
    """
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
