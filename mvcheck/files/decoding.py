"""The text of a file, however an editor saved it."""

import codecs
import re
from os import PathLike
from pathlib import Path

from mvcheck.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, the zero bytes of a first ASCII character give the width and the order.
_UNMARKED = (
    (rb"[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0", "utf-16-le"),
    (rb"\0[^\0]", "utf-16-be"),
)


def read_text(path: str | PathLike[str], limit_bytes: int) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Lines end in \\n.

    A legacy code page cannot be told from its bytes, so it is not guessed: each byte that is
    not UTF-8 becomes U+FFFD, which is harmless in a comment and is no part of any name.
    """
    data = _read_bytes(Path(path), limit_bytes)
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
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


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return next((name for pattern, name in _UNMARKED if re.match(pattern, data)), "utf-8")
