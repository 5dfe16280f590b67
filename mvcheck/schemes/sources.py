"""Which files are a user's own, and a digest of those that a scheme is made of."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType

from mvcheck.provenance import fingerprint

_OURS = Path(__file__).parents[1]


@cache
def _installed_folders(search_path: tuple[str, ...]) -> tuple[Path, ...]:
    """With the libraries that a cluster's module system puts on PYTHONPATH."""
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    folders += [entry for entry in search_path if entry and any(Path(entry).glob("*.dist-info"))]
    return _OURS, *(Path(folder).resolve() for folder in (*folders, *site.getsitepackages()))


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
    texts, waiting = {}, [path.resolve()]
    while waiting:
        if (file := waiting.pop()) not in texts:
            texts[file] = file.read_text("utf-8", "replace")
            waiting += [found for found in _imported(file, texts[file]) if is_users(found)]
    return fingerprint("".join(texts.values()))


def _imported(file: Path, text: str) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(text.lstrip("\ufeff"))))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        roots, names = [file.parent, *map(Path, sys.path)], []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
            roots = list(file.parents)[node.level - 1 : node.level] if node.level else roots
        for parts in (name.split(".") for name in names):
            stems = [root.joinpath(*parts[: k + 1]) for k in range(len(parts)) for root in roots]
            options = (f for s in stems for f in (s.parent / f"{s.name}.py", s / "__init__.py"))
            yield from (option.resolve() for option in options if option.is_file())
