"""Having Linux refuse every write outside some folders. It needs no privilege.

The calls and constants are those of the manual page landlock(7).
"""

import os
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mvcheck.sandbox.system_calls import (
    LANDLOCK_ADD_RULE,
    LANDLOCK_CREATE_RULESET,
    LANDLOCK_RESTRICT_SELF,
    call,
)

_ASK_FOR_VERSION, _PATH_BENEATH, _NO_NEW_PRIVILEGES = 1, 1, 38
_FIRST_TO_GUARD_TRUNCATION = 3  # the version of Linux 6.2
_WRITE_FILE, _REMOVE_FOLDER, _REMOVE_FILE, _TRUNCATE = (1 << bit for bit in (1, 4, 5, 14))
_MOVE = 1 << 13  # to another folder
DESTROYING = _REMOVE_FOLDER | _REMOVE_FILE | _MOVE | _TRUNCATE
_ANY_CHANGE = DESTROYING | _WRITE_FILE | sum(1 << bit for bit in range(6, 13))  # making files
SHARED_MEMORY = Path("/dev/shm")  # where a pool of processes keeps its locks
_OF_POOLS = ("sem.", "joblib_memmapping_folder_")


def is_available() -> bool:
    if sys.platform != "linux":
        return False
    try:
        version = call("syscall", LANDLOCK_CREATE_RULESET, None, 0, _ASK_FOR_VERSION)
    except OSError:
        return False
    return version >= _FIRST_TO_GUARD_TRUNCATION


def restrict_writes_to(folders: Iterable[Path], changes: int = _ANY_CHANGE) -> None:
    """For good, in this thread and in every thread and process that it starts."""
    handled = struct.pack("Q", changes)
    rules = call("syscall", LANDLOCK_CREATE_RULESET, handled, len(handled), 0)
    try:
        for folder in folders:
            _allow(rules, folder, changes)
        for device in Path("/dev").iterdir():  # such as /dev/null, terminals and a GPU
            if not device.is_symlink() and not device.is_block_device() and device != SHARED_MEMORY:
                with suppress(OSError):
                    _allow(rules, device, changes & _WRITE_FILE)
        call("prctl", _NO_NEW_PRIVILEGES, 1, 0, 0, 0)
        call("syscall", LANDLOCK_RESTRICT_SELF, rules, 0)
    finally:
        os.close(rules)


def _allow(rules: int, path: Path, rights: int) -> None:
    opened = os.open(path, os.O_PATH)
    try:
        rule = struct.pack("=Qi", rights, opened)
        call("syscall", LANDLOCK_ADD_RULE, rules, _PATH_BENEATH, rule, 0)
    finally:
        os.close(opened)


def shared_memory() -> list[Path]:
    """It may be written in, unless the user keeps files there."""
    try:
        kept = [entry for entry in SHARED_MEMORY.iterdir() if not entry.name.startswith(_OF_POOLS)]
    except OSError:
        return []
    return [] if any(os.access(entry, os.W_OK) for entry in kept) else [SHARED_MEMORY]
