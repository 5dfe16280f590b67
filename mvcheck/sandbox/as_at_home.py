"""Two things that a Python script can do at home, and that its sandbox would make fail.

In the overlay, Linux moves no old folder, and nothing between two layers. And a folder of the
user's may be only a link here, which Python refuses to remove as a folder.
"""

import errno
import os
import shutil
from collections.abc import Callable
from functools import wraps
from typing import Any


def rename_and_remove_as_at_home() -> None:
    for name in ("rename", "replace"):
        setattr(os, name, _or_else_copying(getattr(os, name)))
    for module, name in ((shutil, "rmtree"), (os, "rmdir")):
        setattr(module, name, _or_its_link(getattr(module, name)))


def _or_its_link(remove: Callable[..., None]) -> Callable[..., None]:
    @wraps(remove)
    def remove_folder(path: Any, *arguments: Any, **keywords: Any) -> None:
        if keywords.get("dir_fd") is None and os.path.islink(link := os.path.normpath(path)):
            os.unlink(link)
        else:
            remove(path, *arguments, **keywords)

    return remove_folder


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
