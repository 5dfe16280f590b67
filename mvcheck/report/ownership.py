"""Telling a file that mvcheck wrote from one of the user's. Only the first may be replaced.

Text that can hold a comment gets a seal, which is a digest of the rest. So a file that the user
has edited is theirs. The other formats are known by their contents.
"""

import hashlib
import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from mvcheck.errors import InputError
from mvcheck.files.decoding import decode
from mvcheck.files.writing import write_text
from mvcheck.results.storage import load_report

PDF_CREATOR = "mvcheck"
_SEAL = "Written by mvcheck, which replaces this file unless it is edited: {}"
_FIRST_LINES = {".tex": "% {}\n", ".toml": "# {}\n"}
_LAST_LINES = dict.fromkeys((".html", ".xml", ".md"), "<!-- {} -->\n")
# The reports of releases before 0.5 have no seal.
_UNSEALED = {
    ".html": r"<!DOCTYPE html>.*<footer>\n<p>Theorems and examples are numbered as in .*</html>",
    ".xml": r'<\?xml [^>]*>\s*<testsuites name="mvcheck".*</testsuites>',
    ".md": r"## [✅❌❓] .*\n_(A pass is evidence|The orders are those)[^\n]*_",
}
_CSV_HEADERS = (
    '"check","model","scheme","result_verdict",',
    '"series","label",',
    '"x","y","density"',
    '"scheme","error","against","size",',
    '"scheme","what","value","low","high","note"',
    "time,replicate,particle,",
)
_EXPORTED_TABLE = re.compile(r".+-table-\d+\.csv")  # whose header is the table's own
_START_OF_A_REPORT = re.compile(r'\{\s*"schema": \d+,\s*"verdict": ')
_LARGEST_TEXT = 2**27


def write_sealed(path: Path, text: str) -> None:
    require_ours([path])
    text = text.encode(errors="backslashreplace").decode().removesuffix("\n") + "\n"
    if path.suffix in _FIRST_LINES:
        write_text(path, _FIRST_LINES[path.suffix].format(_seal_of(text)) + text)
    else:
        write_text(path, text + _LAST_LINES[path.suffix].format(_seal_of(text)))


def require_ours(paths: Iterable[Path]) -> None:
    for path in paths:
        if is_the_users(path):
            raise InputError(
                f"{path} is in the way: mvcheck did not write it, or it was edited since. Move it, "
                "or choose another place with --out."
            )


def remove_if_ours(path: Path) -> None:
    if os.path.isfile(path) and not is_the_users(path):
        path.unlink()


def is_the_users(path: Path) -> bool:
    """Whether something would be lost if it were replaced."""
    try:
        return os.path.isfile(path) and path.stat().st_size > 0 and not _is_ours(path)
    except (OSError, zipfile.BadZipFile):
        return True


def _is_ours(path: Path) -> bool:
    match path.suffix.lower():
        case ".json":
            return bool(_START_OF_A_REPORT.match(_text(path, 100))) or _is_a_report(path)
        case ".csv" if _EXPORTED_TABLE.fullmatch(path.name):
            return _is_ours(path.with_name("claims.csv"))
        case ".csv":
            return _text(path, 100).startswith(_CSV_HEADERS)
        case ".pdf":
            return f"/Creator ({PDF_CREATOR})".encode() in path.read_bytes()
        case ".npz":
            with zipfile.ZipFile(path) as archive:
                return archive.namelist() == ["final.npy", "times.npy", "states.npy"]
    return _is_sealed(text := _text(path).strip(), path.suffix) or _is_unsealed(text, path.suffix)


def _is_sealed(text: str, suffix: str) -> bool:
    if suffix in _FIRST_LINES:
        line, _, rest = text.partition("\n")
    else:
        rest, _, line = text.rpartition("\n")
    return _seal_of(rest) in line


def _is_unsealed(text: str, suffix: str) -> bool:
    return suffix in _UNSEALED and bool(re.fullmatch(_UNSEALED[suffix], text, re.DOTALL))


def _is_a_report(path: Path) -> bool:
    try:
        load_report(path)
    except InputError:
        return False
    return True


def _seal_of(text: str) -> str:
    """Git and editors change white space by themselves."""
    return _SEAL.format(hashlib.sha256(" ".join(text.split()).encode()).hexdigest()[:16])


def _text(path: Path, most: int = _LARGEST_TEXT) -> str:
    with path.open("rb") as file:
        return decode(file.read(most)).replace("\r\n", "\n")
