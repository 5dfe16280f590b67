"""A folder of our own, which is removed whatever the code has done in it."""

import os
import shutil
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Self


class Scratch:
    """It lasts until `remove` is called, nothing refers to it, or Python ends."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="mvcheck-")).resolve()
        self.remove = weakref.finalize(self, _remove, self.path, os.getpid())
        self.temporary = self.path / "tmp"  # for the code's own temporary files
        self.temporary.mkdir()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.remove()


def _remove(path: Path, owner: int) -> None:
    """TemporaryDirectory would not do: up to Python 3.11.7 it changes modes through links."""
    if os.getpid() != owner:  # a forked child is ending
        return
    for parent, folders, _ in os.walk(path):
        for folder in (Path(parent, name) for name in folders):
            if not folder.is_symlink():
                with suppress(OSError):
                    folder.chmod(0o700)
    shutil.rmtree(path, ignore_errors=True)
