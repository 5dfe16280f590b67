"""Which files are a user's own, and a digest of those that a scheme is made of."""

import ast
import os
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import accumulate
from pathlib import Path
from types import ModuleType

from mvcheck.errors import InputError
from mvcheck.files.fingerprint import fingerprint
from mvcheck.files.notebooks import read_notebook

_OURS = Path(__file__).parents[1]
_CODE = (".py", ".ipynb")
_uses: dict[Path, set[Path]] = {}  # for a file, those whose definitions it has taken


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
    if not file.endswith(_CODE) or file.startswith("<"):
        return False
    return not any(map(Path(file).resolve().is_relative_to, _installed_folders(search_path)))


def users_modules() -> list[ModuleType]:
    def is_own(name: str, module: object) -> bool:
        names = vars(module) if isinstance(module, ModuleType) else {}
        return names.get("__name__") == name and is_users(str(names.get("__file__")))

    return [module for name, module in list(sys.modules.items()) if is_own(name, module)]


def note_use(user: str | None, used: Path) -> None:
    if user:
        _uses.setdefault(Path(user).resolve(), set()).add(used)


def forget_uses(user: Path) -> None:
    _uses.pop(user, None)


def digest_with_imports(path: Path) -> str:
    """Of the file, and of the user's files that it imports or takes definitions from."""
    texts, waiting, files = {}, [path.resolve()], cache(_files_of)
    search_path = [entry or "." for entry in sys.path if is_users(os.path.join(entry, "any.py"))]
    while waiting:
        if (file := waiting.pop()) not in texts:
            texts[file] = "\n".join(cells := _code_of(file))
            nodes = [node for cell in cells for node in _nodes(cell)]
            waiting += sorted({*_uses.get(file, ()), *_named_for_definitions(nodes, file.parent)})
            for level, name in _imports(nodes):
                if name.partition(".")[0] == "mvcheck":
                    continue
                roots = file.parents[level - 1 : level] if level else [file.parent, *search_path]
                waiting += [f for root in roots for f in files(str(root), name) if is_users(f)]
    return fingerprint("".join(texts.values()))


def _code_of(file: Path) -> tuple[str, ...]:
    """A notebook's outputs and prose do not count."""
    with suppress(InputError, OSError):
        if file.suffix.lower() == ".ipynb":
            return read_notebook(file).cells
        return (file.read_text("utf-8", "replace"),)
    return ()


def _nodes(text: str) -> list[ast.AST]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(ast.walk(ast.parse(text.lstrip("\ufeff"))))
    except (SyntaxError, ValueError):
        return []


def _named_for_definitions(nodes: list[ast.AST], folder: Path) -> Iterator[Path]:
    """A function that calls `mvcheck.definitions` has not run yet, so its paths are read off."""
    if not any("definitions" in (getattr(n, "attr", ""), getattr(n, "name", "")) for n in nodes):
        return
    for node in nodes:
        if isinstance(node, ast.Constant | ast.BinOp | ast.Call):
            parts = [n for n in ast.walk(node) if isinstance(n, ast.Constant)]
            parts.sort(key=lambda part: (part.lineno, part.col_offset))
            name = os.path.join("", *(p.value for p in parts if isinstance(p.value, str)))
            options = (root / name for root in (folder, Path.cwd()) if name.endswith(_CODE))
            yield from (option.resolve() for option in options if os.path.isfile(option))


def _imports(nodes: list[ast.AST]) -> Iterator[tuple[int, str]]:
    """The number of leading dots, and the name, of whatever may be an imported module."""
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
