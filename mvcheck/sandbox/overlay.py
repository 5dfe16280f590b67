"""A private view of the file system, in which every write goes to the scratch folder.

In a mount namespace of its own, a process has all file systems read-only, and a layer of
overlayfs on top of the folders in which people keep their work. Nothing is copied beforehand.
The calls and constants are those of the manual pages unshare(2), mount(2) and mount_setattr(2).
"""

import os
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mvcheck.sandbox.system_calls import MOUNT_SETATTR, call

_NEW_USER_AND_MOUNT_NAMESPACES = 0x10000000 | 0x20000
_BIND, _RECURSIVE, _PRIVATE = 0x1000, 0x4000, 0x40000
_WORKING_DIRECTORY, _WITH_ALL_BELOW, _READ_ONLY = -100, 0x8000, 1
# These stay read-only. Some hold the sockets of services, which do not work through a layer.
_OF_THE_SYSTEM = re.compile(r"bin|boot|dev|etc|lib.*|nix|proc|run|sbin|snap|sys|usr|var")


def layer_of(folder: Path, scratch: Path) -> Path:
    """What lies here is seen in `folder`."""
    return scratch / "layers" / folder.relative_to("/")


def enter(scratch: Path, folder: Path, others: Iterable[Path]) -> None:
    """For a process with one thread. It raises an OSError unless `folder` could be covered."""
    mounts = _mount_points()
    needed = _widest_without_mounts(folder, mounts)
    if needed is None:
        raise OSError(f"another file system is mounted inside {folder}")
    tops = [top for top in Path("/").iterdir() if not _OF_THE_SYSTEM.fullmatch(top.name)]
    wanted = {_widest_without_mounts(place.resolve(), mounts) for place in (*others, *tops)}

    _leave_the_namespaces()
    _mount(scratch, scratch, flags=_BIND)
    _change(Path("/"), _WITH_ALL_BELOW, add=_READ_ONLY)
    _change(scratch, 0, remove=_READ_ONLY)
    real_scratch = _handle(scratch)  # its path may soon lie under a layer
    _cover(needed, real_scratch)
    for place in wanted - {needed}:
        if place is not None:
            with suppress(OSError):  # then it stays read-only
                _cover(place, real_scratch)
    _mount(real_scratch, scratch, flags=_BIND)


def _mount_points() -> list[Path]:
    def unescaped(field: bytes) -> bytes:
        return re.sub(rb"\\([0-7]{3})", lambda octal: bytes([int(octal[1], 8)]), field)

    lines = Path("/proc/self/mountinfo").read_bytes().splitlines()
    return [Path(os.fsdecode(unescaped(line.split()[4]))) for line in lines]


def _widest_without_mounts(place: Path, mounts: list[Path]) -> Path | None:
    """Of it and the folders round it. Linux lets no layer hide a file system that is mounted."""
    for folder in [*reversed(place.parents), place][1:]:
        if not any(folder in mount.parents for mount in mounts):
            return folder
    return None


def _leave_the_namespaces() -> None:
    user, group = os.geteuid(), os.getegid()
    call("unshare", _NEW_USER_AND_MOUNT_NAMESPACES)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    _mount("none", "/", flags=_RECURSIVE | _PRIVATE)


def _cover(place: Path, scratch: Path) -> None:
    lower = _handle(place)
    upper, work = layer_of(place, scratch), scratch / "work" / place.relative_to("/")
    upper.mkdir(parents=True, exist_ok=True)
    work.mkdir(parents=True, exist_ok=True)
    options = f"lowerdir={lower},upperdir={_handle(upper)},workdir={_handle(work)},userxattr"
    _mount("overlay", place, kind=b"overlay", options=options.encode())
    (work / "work").chmod(0o700)  # Linux makes it with no permissions, and it must be removed


def _handle(folder: Path) -> Path:
    """A name for it that lasts when it is covered, and that needs no escaping in an option."""
    return Path(f"/proc/self/fd/{os.open(folder, os.O_PATH | os.O_DIRECTORY)}")


def _mount(
    source: Path | str,
    target: Path | str,
    kind: bytes | None = None,
    flags: int = 0,
    options: bytes | None = None,
) -> None:
    call("mount", os.fsencode(source), os.fsencode(target), kind, flags, options)


def _change(mount: Path, flags: int, add: int = 0, remove: int = 0) -> None:
    change = struct.pack("4Q", add, remove, 0, 0)
    path = os.fsencode(mount)
    call("syscall", MOUNT_SETATTR, _WORKING_DIRECTORY, path, flags, change, len(change))
