"""States in a scratch file, one for each turn, or for every k-th where the disk is short."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mvcheck.arrays import Array

# Of the free space. Tapes that are joined are copied once more, and the script may write too.
_SHARE_OF_DISK = 0.25
_FEWEST_RECORDS = 4
_BUFFER_BYTES = 2**18


class Stretch(NamedTuple):
    """The entries `first` to `last` of a tape. The first is the state before any turn, if known."""

    file: str
    shape: tuple[int, ...]
    dtype: str
    first: int
    last: int
    every: int  # the file has the entries whose index is a multiple of this
    is_stored: bool


class Tape:
    def __init__(self, path: Path, like: Array, is_stored: bool) -> None:
        self.shape, self.dtype = like.shape, like.dtype
        self.length = 0
        self.latest = b""
        self.is_storing = is_stored
        self._is_stored, self._path, self._every = is_stored, path, 1
        if is_stored:
            self._file = path.open("w+b", _BUFFER_BYTES)
            room = _SHARE_OF_DISK * shutil.disk_usage(path.parent).free
            self._most_records = max(_FEWEST_RECORDS, 2 * int(room / like.nbytes / 2))

    def add(self, state: Array) -> None:
        self.latest = state.tobytes()
        if self.is_storing and self.length % self._every == 0:
            if self.length == self._most_records * self._every:
                self._drop_every_other()
            self._file.write(self.latest)
        self.length += 1

    def _drop_every_other(self) -> None:
        size = len(self.latest)
        for record in range(self._most_records // 2):
            self._file.seek(2 * record * size)
            kept = self._file.read(size)
            self._file.seek(record * size)
            self._file.write(kept)
        self._file.truncate()
        self._every *= 2

    def since(self, first: int) -> Stretch:
        layout = self.shape, self.dtype.str
        return Stretch(
            str(self._path), *layout, first, self.length - 1, self._every, self._is_stored
        )

    def flush(self) -> None:
        if self._is_stored:
            self._file.flush()
            if self._every > 1:
                _file_of_entry(str(self._path), self.length - 1).write_bytes(self.latest)

    def close(self) -> None:
        if self._is_stored:
            self.flush()
            self._file.close()


def _file_of_entry(tape: str, entry: int) -> Path:
    """Holds the last state of a run, which thinning would otherwise lose."""
    return Path(f"{tape}-{entry}")


def read_entry(stretch: Stretch, entry: int) -> Array | None:
    """None if it was not kept."""
    size = int(np.prod(stretch.shape)) * np.dtype(stretch.dtype).itemsize
    file, offset = Path(stretch.file), entry // stretch.every * size
    if entry % stretch.every:
        file, offset = _file_of_entry(stretch.file, entry), 0
    if not file.exists() or file.stat().st_size < offset + size:
        return None
    return np.memmap(file, stretch.dtype, "r", offset, stretch.shape)


def read_joined(stretches: Sequence[Stretch], scratch: Path) -> tuple[Array, Array]:
    """The states, and the turns taken at each. A stretch's first entry stands for the last of the
    stretch before it, so whatever was done to the state between them shows in its first turn.
    """
    parts: list[Array] = []
    turns: list[Array] = []
    taken = 0
    for stretch in stretches:
        first = stretch.first + 1 if parts else stretch.first
        records = range(-(-first // stretch.every), stretch.last // stretch.every + 1)
        shape = (records.stop, *stretch.shape)
        parts.append(np.memmap(stretch.file, stretch.dtype, "r", shape=shape)[records.start :])
        turns.append(taken - stretch.first + stretch.every * np.arange(records.start, records.stop))
        taken += stretch.last - stretch.first
    end = stretches[-1]
    if end.last % end.every and (last_state := read_entry(end, end.last)) is not None:
        parts.append(last_state[None])
        turns.append(np.array([taken]))
    if len(parts) == 1:
        return parts[0], turns[0]
    return _concatenated(parts, scratch / "joined"), np.concatenate(turns)


def _concatenated(parts: list[Array], path: Path) -> Array:
    coarsest = min((part.dtype for part in parts), key=lambda dtype: dtype.itemsize)
    with path.open("wb") as file:
        for part in parts:
            for state in part:
                file.write(state.astype(coarsest).tobytes())
    return np.memmap(path, coarsest, "r", shape=(sum(map(len, parts)), *parts[0].shape[1:]))
