"""The tagged elements of a .mat file of version 5 to 7, as far as they must be known before SciPy.

SciPy lists shapes, which say nothing of a struct's size. And it trusts each tag, so that a damaged
one can end the process.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

HEADER_BYTES = 128
_TAG_BYTES = 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# By a matrix's class: its flags, shape and name, and then its characters, indices or values.
_PLAIN_PARTS = {4: 4, 5: 6} | dict.fromkeys(range(6, 16), 4)
_IS_COMPLEX = 0x800  # which adds a part


def unpacked_sizes(path: Path) -> list[int]:
    """The bytes of each variable. None are given for version 4, which has no tags."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        byte_order = {b"IM": "<", b"MI": ">"}.get(header[-2:])
        if byte_order is None or 0 in header[:4]:
            return []
        tag, sizes = struct.Struct(f"{byte_order}II"), []
        for kind, start, size in _elements(file, tag, HEADER_BYTES, path.stat().st_size):
            if kind == _COMPRESSED:
                file.seek(start)
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), _TAG_BYTES))
            else:
                _check_matrix(file, tag, start, size)
            sizes.append(size)
    return sizes


def _elements(
    file: BinaryIO, tag: struct.Struct, position: int, end: int
) -> Iterator[tuple[int, int, int]]:
    """The type of each, where its data start, and their size."""
    while position < end:
        file.seek(position)
        kind, size = tag.unpack(file.read(_TAG_BYTES))
        if kind >> 16:  # a small element, whose data are in its tag
            kind, size = kind & 0xFFFF, 0
        position += _TAG_BYTES
        if position + size > end:
            raise EOFError("it ends in the middle of a variable")
        yield kind, position, size
        position += size if kind == _COMPRESSED else size + -size % _TAG_BYTES


def _check_matrix(file: BinaryIO, tag: struct.Struct, start: int, size: int) -> None:
    if size == 0:
        return
    file.seek(start + _TAG_BYTES)
    flags, _ = tag.unpack(file.read(_TAG_BYTES))
    plain_parts = 0
    for kind, part_start, part_size in _elements(file, tag, start, start + size):
        if kind == _MATRIX:
            _check_matrix(file, tag, part_start, part_size)
        elif kind in _PLAIN_TYPES:
            plain_parts += 1
        else:
            raise ValueError(f"it has an element of the unknown type {kind}")
    needed = _PLAIN_PARTS.get(flags & 0xFF, 0)
    if needed and flags & _IS_COMPLEX:
        needed += 1
    if plain_parts < needed:
        raise ValueError("a variable lacks some of its parts")
