"""A stand-in for a user's folder and the folders round it, inside the scratch folder."""

import os
import shutil
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Room(NamedTuple):
    """How much may be copied."""

    entries: int
    bytes: int


USUAL_ROOM, NO_ROOM = Room(entries=4000, bytes=2**28), Room(0, 0)
_LEVELS_ABOVE = 2  # that a path such as ../results is copied for. Farther ones are linked


def place_in(scratch: Path, real: Path) -> Path:
    return scratch.joinpath("files", *real.parts[1:])


class StandIn:
    """The nearest files are copied while there is room. The rest are linked, or else left out.

    A write through a link would reach the user's file, so links are only for a kernel that refuses
    such a write.
    """

    def __init__(self, folder: Path, scratch: Path, *, may_link: bool) -> None:
        self._real, self._scratch, self._may_link = folder, scratch, may_link
        self.folder = self.place_of(folder)
        self.left_out: list[Path] = []
        self._room = NO_ROOM
        self.folder.mkdir(parents=True)

    def place_of(self, real: Path) -> Path:
        return place_in(self._scratch, real)

    def fill(self, room: Room, lent: list[Path]) -> None:
        """What is `lent` lies elsewhere, and is to be seen in the folder too."""
        self._room = room
        self._bring(self._pairs_in(self._real) + [(e, self.folder / e.name) for e in lent])
        for level, above in enumerate(self._real.parents, start=1):
            if level > _LEVELS_ABOVE:
                self._room = NO_ROOM
            if level <= _LEVELS_ABOVE or self._may_link:
                self._bring(self._pairs_in(above))

    def _pairs_in(self, folder: Path) -> list[tuple[Path, Path]]:
        return [(entry, self.place_of(entry)) for entry in entries_of(folder)]

    def _bring(self, pairs: list[tuple[Path, Path]]) -> None:
        waiting = deque(pairs)
        while waiting:
            entry, place = waiting.popleft()
            if entry == self._scratch or os.path.lexists(place):
                continue
            with suppress(OSError):
                if not self._takes_room_for(entry):
                    self._link_or_leave_out(entry, place)
                elif entry.is_dir():
                    place.mkdir()
                    waiting.extend((inner, place / inner.name) for inner in entries_of(entry))
                else:
                    shutil.copy2(entry, place)

    def _takes_room_for(self, entry: Path) -> bool:
        if not self._room.entries or not (entry.is_file() or _is_a_plain_folder(entry)):
            return False
        size = entry.stat().st_size
        if size > self._room.bytes:
            return False
        self._room = Room(self._room.entries - 1, self._room.bytes - size)
        return True

    def _link_or_leave_out(self, entry: Path, place: Path) -> None:
        if self._may_link:
            place.symlink_to(entry)
        else:
            self.left_out.append(entry)


def entries_of(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _is_a_plain_folder(entry: Path) -> bool:
    """That of a tool, such as git or a virtual environment, would only use up the room."""
    is_a_tools = entry.name.startswith(".") or os.path.exists(entry / "pyvenv.cfg")
    return entry.is_dir() and not is_a_tools


def replace_links(path: Path, scratch: Path) -> None:
    """Each link out of the scratch folder on the way to `path` becomes a folder or a copy."""
    for place in [*reversed(path.parents), path]:
        if place.is_symlink() and place.parent.resolve().is_relative_to(scratch):
            real = place.resolve()
            if real.is_relative_to(scratch):
                continue
            place.unlink()
            if real.is_dir():
                place.mkdir()
                for entry in entries_of(real):
                    (place / entry.name).symlink_to(entry)
            elif real.is_file():
                shutil.copy2(real, place)
