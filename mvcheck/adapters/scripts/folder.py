"""The folder in which a script runs: it reads the user's files there, and writes over none.

It is a copy of the script's folder. Past a modest size, the rest is linked and not copied.
"""

import os
import shutil
from collections import deque
from contextlib import suppress
from pathlib import Path

_MOST_BYTES = 2**27
_MOST_ENTRIES = 1000
_LEVELS_ABOVE = 2  # that a path such as ../data may climb
_Pair = tuple[Path, Path]  # a user's file or folder, and its place in the copy


def stand_in_for(folder: Path, code: str, scratch: Path) -> Path:
    """What `code` names is copied first, since that is what it may write."""
    above = list(folder.parents[:_LEVELS_ABOVE])
    stand_in = scratch.joinpath("folder", *(level.name for level in reversed([folder, *above])))
    stand_in.mkdir(parents=True)
    named: list[_Pair] = []
    own: list[_Pair] = []
    around: list[_Pair] = []
    for entry in _entries(folder):
        (named if entry.stem in code else own).append((entry, stand_in / entry.name))
    # The script may be meant to run from where the user is, as `python code/sim.py` does.
    if (current := Path.cwd()) != folder:
        named += [(e, stand_in / e.name) for e in _entries(current) if _is_quoted(e.name, code)]
    for level, copy in zip(above, stand_in.parents, strict=False):
        for entry in _entries(level):
            (named if f"../{entry.name}" in code else around).append((entry, copy / entry.name))
    copier = _Copier(scratch)
    copier.copy(named)
    copier.copy(own)
    for entry, copy in around:
        _link(entry, copy)
    return stand_in


class _Copier:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._bytes_left, self._entries_left = _MOST_BYTES, _MOST_ENTRIES

    def copy(self, pairs: list[_Pair]) -> None:
        """Each entry to its place, the shallowest first."""
        waiting = deque(pairs)
        while waiting:
            entry, copy = waiting.popleft()
            if entry == self._scratch or os.path.lexists(copy):
                continue
            self._entries_left -= 1
            with suppress(OSError):
                if self._entries_left < 0 or _belongs_to_a_tool(entry):
                    _link(entry, copy)
                elif entry.is_dir():
                    copy.mkdir()
                    waiting.extend((inner, copy / inner.name) for inner in _entries(entry))
                elif entry.is_file() and entry.stat().st_size <= self._bytes_left:
                    self._bytes_left -= entry.stat().st_size
                    shutil.copy2(entry, copy)
                else:
                    _link(entry, copy)


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _is_quoted(name: str, code: str) -> bool:
    return any(opening + name in code for opening in ('"', "'", '"./', "'./"))


def _belongs_to_a_tool(entry: Path) -> bool:
    return entry.name.startswith(".") or os.path.exists(entry / "pyvenv.cfg")


def _link(entry: Path, copy: Path) -> None:
    with suppress(OSError):
        copy.symlink_to(entry)
