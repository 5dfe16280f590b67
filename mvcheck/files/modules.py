"""The module for a user's file. Its name holds the path, so that any process can import it."""

import os
import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from urllib.parse import quote, unquote_to_bytes
from uuid import uuid4

PACKAGE = "mvcheck.files.by_path"
WHOLE, DEFINITIONS = "whole", "definitions"


class Source(NamedTuple):
    path: Path
    part: str  # WHOLE or DEFINITIONS


def new_module(path: Path, part: str) -> ModuleType:
    """Still empty. Each has a name of its own, so that a lasting pool does not keep old code."""
    spelling = quote(os.fsencode(path), safe="").replace(".", "%2E")
    module = ModuleType(f"{PACKAGE}.{part}-{uuid4().hex[:8]}-{spelling}")
    settle(module, path)
    sys.modules[module.__name__] = module
    return module


def source_of(name: str) -> Source | None:
    package, _, last = name.rpartition(".")
    if package != PACKAGE or last.count("-") < 2:
        return None
    part, _, spelling = last.split("-", 2)
    return Source(Path(os.fsdecode(unquote_to_bytes(spelling))), part)


def settle(module: ModuleType, path: Path) -> None:
    """Gives it its file, its package and its neighbours."""
    root = path.parent
    while (root / "__init__.py").is_file():
        root = root.parent
    module.__file__ = str(path)
    module.__package__ = ".".join(path.parent.relative_to(root).parts)
    search_in(path.parent, root)


def search_in(*folders: Path) -> None:
    """The folders stay on the path, since a step may import its neighbours when it runs."""
    sys.path.extend(dict.fromkeys(str(f) for f in folders if str(f) not in sys.path))
