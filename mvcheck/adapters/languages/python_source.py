"""The user's files that Python code imports, or takes definitions from."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from itertools import accumulate
from pathlib import Path

from mvcheck.files.parsing import parse, syntax_error
from mvcheck.files.sources import PYTHON_SUFFIXES, is_users, uses_of


def files_used_by(file: Path, cells: Iterable[str]) -> list[Path]:
    """`cells` is its code. A script is one cell."""
    nodes = [node for cell in cells if not syntax_error(cell) for node in ast.walk(parse(cell))]
    search_path = [entry or "." for entry in sys.path if is_users(os.path.join(entry, "any.py"))]
    used = {*uses_of(file), *_named_for_definitions(nodes, file.parent)}
    for level, name in set(_imports(nodes)):
        if name.partition(".")[0] != "mvcheck":
            roots = file.parents[level - 1 : level] if level else [file.parent, *search_path]
            used.update(f for root in roots for f in _files_of(str(root), name) if is_users(f))
    return sorted(used)


def _named_for_definitions(nodes: list[ast.AST], folder: Path) -> Iterator[Path]:
    """A function that calls `mvcheck.definitions` has not run yet, so its paths are read off."""
    if not any("definitions" in (getattr(n, "attr", ""), getattr(n, "name", "")) for n in nodes):
        return
    for node in nodes:
        if isinstance(node, ast.Constant | ast.BinOp | ast.Call):
            parts = [n for n in ast.walk(node) if isinstance(n, ast.Constant)]
            parts.sort(key=lambda part: (part.lineno, part.col_offset))
            name = os.path.join("", *(p.value for p in parts if isinstance(p.value, str)))
            options = (
                root / name for root in (folder, Path.cwd()) if name.endswith(PYTHON_SUFFIXES)
            )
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
