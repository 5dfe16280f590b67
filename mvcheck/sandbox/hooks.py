"""Seeing Python code change a file, just before it does, by the audit hooks of PEP 578."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

Kind = Literal["write", "append", "attributes", "remove", "create"]
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_TRUNC


class Change(NamedTuple):
    kind: Kind
    path: Path  # absolute, with its links

    @property
    def target(self) -> Path:
        """What is changed. To remove a link, or to make one, leaves alone what it points to."""
        if self.kind in ("remove", "create"):
            return Path(os.path.realpath(self.path.parent), self.path.name)
        return Path(os.path.realpath(self.path))


class Guard(Protocol):
    """Each method raises to refuse."""

    def before_change(self, change: Change) -> None: ...

    def before_escape(self, library: str | None) -> None:
        """A library is about to run whose writes no hook sees, or else another program."""


# For each event: what it does, where its path is among the arguments, and where that of the folder
# from which the path starts.
_CHANGES: dict[str, list[tuple[Kind, int, int | None]]] = {
    "os.remove": [("remove", 0, 1)],
    "os.rmdir": [("remove", 0, 1)],
    "os.rename": [("remove", 0, 2), ("remove", 1, 3)],
    "os.mkdir": [("create", 0, 2)],
    "os.symlink": [("create", 1, 2)],
    "os.link": [("attributes", 0, 2), ("create", 1, 3)],
    "os.truncate": [("write", 0, None)],
    "os.chmod": [("attributes", 0, 2)],
    "os.chown": [("attributes", 0, 3)],
    "os.chflags": [("attributes", 0, None)],
    "os.utime": [("attributes", 0, 3)],
    "os.setxattr": [("attributes", 0, None)],
    "os.removexattr": [("attributes", 0, None)],
    "shutil.copyfile": [("write", 1, None)],
    "shutil.rmtree": [("remove", 0, 1)],
    "sqlite3.connect": [("append", 0, None)],
}
_STARTS = {"subprocess.Popen", "os.system", "os.exec", "os.spawn", "os.posix_spawn"}
_STARTS |= {"os.startfile", "_winapi.CreateProcess"}
# These modules write files, or start processes, in compiled code that raises no event.
SAVING_UNSEEN = frozenset({"h5py", "netCDF4", "tables", "torch"})
_UNSEEN = {"multiprocessing.popen_spawn_posix", "multiprocessing.popen_forkserver"}
_UNSEEN |= {"loky", "joblib.externals.loky.backend.popen_loky_posix", *SAVING_UNSEEN}
_EVENTS = frozenset({"open", "import", *_CHANGES, *_STARTS})


class _Present(threading.local):
    guard: Guard | None = None
    is_asking = False


_present = _Present()
_for_new_threads: list[tuple[Guard, set[int | None]]] = []  # each with the threads that it spares


@contextmanager
def guarding_new_threads(guard: Guard) -> Iterator[None]:
    """This thread, and those that begin meanwhile."""
    _install()
    others = {thread.ident for thread in threading.enumerate()} - {threading.get_ident()}
    _for_new_threads.append((guard, others))
    try:
        yield
    finally:
        _for_new_threads.pop()


def guard_from_now_on(guard: Guard) -> None:
    """Every thread, to the end of the process."""
    _install()
    _for_new_threads.append((guard, set()))


def call_guarded(guard: Guard, function: Callable[..., Any], *arguments: Any) -> Any:
    """In this thread only. It is cheap enough for every step."""
    _install()
    for library in sys.modules.keys() & SAVING_UNSEEN:
        guard.before_escape(library)
    before, _present.guard = _present.guard, guard
    try:
        return function(*arguments)
    finally:
        _present.guard = before


@cache
def _install() -> None:
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or _present.is_asking or (guard := _guard()) is None:
        return
    _present.is_asking = True  # what a guard itself does is not guarded
    try:
        if event in _STARTS:
            guard.before_escape(None)
        elif event == "import" and arguments[0] in _UNSEEN:
            guard.before_escape(arguments[0])
        for change in _changes(event, arguments):
            guard.before_change(change)
    finally:
        _present.is_asking = False


def _guard() -> Guard | None:
    for guard, spared in _for_new_threads[-1:]:
        if threading.get_ident() not in spared:
            return guard
    return _present.guard


def _changes(event: str, arguments: tuple[Any, ...]) -> Iterator[Change]:
    if event == "open":
        name, _, flags = arguments
        if flags & (_WRITING | os.O_CREAT) and not isinstance(name, int):
            only_adds = flags & os.O_APPEND and not flags & os.O_TRUNC
            yield Change("append" if only_adds else "write", _path(name, None))
    for kind, name_at, folder_at in _CHANGES.get(event, ()):
        folder = None if folder_at is None else arguments[folder_at]
        yield Change(kind, _path(arguments[name_at], folder))


def _path(name: Any, folder: int | None) -> Path:
    if isinstance(name, int):
        return _path_of_descriptor(name)
    path = Path(os.fsdecode(name))
    return path.absolute() if folder is None or folder < 0 else _path_of_descriptor(folder) / path


def _path_of_descriptor(descriptor: int) -> Path:
    if sys.platform == "darwin":
        import fcntl

        name = fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024))
        return Path(os.fsdecode(name.rstrip(b"\0")))
    return Path(os.path.realpath(f"/dev/fd/{descriptor}"))
