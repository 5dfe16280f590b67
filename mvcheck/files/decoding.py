"""The text of a file, however an editor saved it."""

import json
from os import PathLike
from pathlib import Path

from mvcheck.errors import InputError


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, told apart as in RFC 4627.

    A legacy code page is not guessed, since a statistical detector takes short UTF-8 files with
    Greek letters for one. Each byte that is not UTF-8 becomes U+FFFD, which is harmless in a
    comment and is no part of any name.
    """
    return data.decode(json.detect_encoding(data), errors="replace")


def read_text(path: str | PathLike[str], limit_bytes: int) -> str:
    """Lines end in \\n. What is not a text file of at most that size is an InputError."""
    text = decode(_read_bytes(Path(path), limit_bytes)).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from error
    if len(data) > limit_bytes:
        raise InputError(
            f"{path} is larger than the limit of {limit_bytes:,} bytes. Is it the right file?"
        )
    return data
