"""Renaming in the overlay, where Linux moves no old folder, and nothing between two layers.

`mv`, Octave and Julia then copy by themselves. Python's `os.rename` does not.
"""

import errno
import os
import shutil
from collections.abc import Callable
from functools import wraps
from typing import Any


def rename_across_layers() -> None:
    for name in ("rename", "replace"):
        setattr(os, name, _or_else_copying(getattr(os, name)))


def _or_else_copying(rename: Callable[..., None]) -> Callable[..., None]:
    @wraps(rename)
    def move(src: Any, dst: Any, **folders: int) -> None:
        try:
            rename(src, dst, **folders)
        except OSError as error:
            if error.errno != errno.EXDEV or folders:
                raise
            if os.path.isdir(src) and not os.path.islink(src):
                shutil.copytree(src, dst, symlinks=True, dirs_exist_ok=True)
                shutil.rmtree(src)
            else:
                shutil.copy2(src, dst, follow_symlinks=False)
                os.remove(src)

    return move
