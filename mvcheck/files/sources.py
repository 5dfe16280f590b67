"""Which files are a user's own, and a digest of those that a scheme is made of."""

import ast
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from pathlib import Path
from types import ModuleType

from mvcheck.files.fingerprint import fingerprint

_OURS = Path(__file__).parents[1]


@cache
def _installed_folders(search_path: tuple[str, ...]) -> tuple[Path, ...]:
    """With the libraries that a cluster's module system puts on PYTHONPATH."""
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    folders += [entry for entry in search_path if entry and any(Path(entry).glob("*.dist-info"))]
    return _OURS, *(Path(folder).resolve() for folder in (*folders, *site.getsitepackages()))


def installed_folders() -> tuple[Path, ...]:
    return _installed_folders(tuple(sys.path))


def is_users(file: str | Path) -> bool:
    return _is_users(str(file), tuple(sys.path))


@cache
def _is_users(file: str, search_path: tuple[str, ...]) -> bool:
    if not file.endswith(".py") or file.startswith("<"):
        return False
    return not any(map(Path(file).resolve().is_relative_to, _installed_folders(search_path)))


def users_modules() -> list[ModuleType]:
    def is_own(name: str, module: object) -> bool:
        names = vars(module) if isinstance(module, ModuleType) else {}
        return names.get("__name__") == name and is_users(str(names.get("__file__")))

    return [module for name, module in list(sys.modules.items()) if is_own(name, module)]


def digest_with_imports(path: Path) -> str:
    """Of the file, and of the user's files that it imports, at its top or inside a function."""
    texts, waiting, files = {}, [path.resolve()], cache(_files_of)
    search_path = [entry or "." for entry in sys.path if is_users(os.path.join(entry, "any.py"))]
    while waiting:
        if (file := waiting.pop()) not in texts:
            texts[file] = file.read_text("utf-8", "replace")
            for level, name in _imports(texts[file]):
                if name.partition(".")[0] == "mvcheck":
                    continue
                roots = file.parents[level - 1 : level] if level else [file.parent, *search_path]
                waiting += [f for root in roots for f in files(str(root), name) if is_users(f)]
    return fingerprint("".join(texts.values()))


def _imports(text: str) -> Iterator[tuple[int, str]]:
    """The number of leading dots, and the name, of whatever may be an imported module."""
    try:
        nodes = list(ast.walk(ast.parse(text.lstrip("\ufeff"))))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (
                (node.level, f"{node.module or ''}.{a.name}".lstrip(".")) for a in node.names
            )


def _files_of(root: str, name: str) -> list[Path]:
    """Of the module, and of the packages that hold it."""
    stems = accumulate(name.split("."), os.path.join, initial=root)
    options = (stem + end for stem in list(stems)[1:] for end in (".py", f"{os.sep}__init__.py"))
    return [Path(option).resolve() for option in options if os.path.isfile(option)]
