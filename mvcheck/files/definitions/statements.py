"""The statements of a script or a notebook, each with its place there."""

import ast
import linecache
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

from mvcheck.errors import InputError
from mvcheck.files.dataflow import name_parts
from mvcheck.files.notebooks import is_notebook, read_notebook
from mvcheck.files.parsing import parse, syntax_error


class Cell(NamedTuple):
    file: str  # as a traceback is to name it
    statements: list[ast.stmt]


def read_cells(path: Path) -> list[Cell]:
    """A script is one cell. A cell that does not parse defines nothing, as in Jupyter."""
    if not is_notebook(path):
        source = path.read_bytes()
        if error := syntax_error(source):
            raise InputError(f"{path} is not valid Python: {error.msg} (line {error.lineno}).")
        return [Cell(str(path), parse(source).body)]
    notebook = read_notebook(path)
    if notebook.language != "python":
        raise InputError(f"{path} is a notebook in {notebook.language!r}, and not in Python.")
    numbered = enumerate(notebook.cells, start=1)
    return [
        _of_notebook(code, f"{path}, cell {n}") for n, code in numbered if not syntax_error(code)
    ]


def _of_notebook(code: str, file: str) -> Cell:
    linecache.cache[file] = (len(code), None, code.splitlines(keepends=True), file)
    tree = _WithoutMagics().visit(deepcopy(parse(code)))
    for node in ast.walk(tree):
        for decorator in getattr(node, "decorator_list", ()):
            if isinstance(decorator, ast.Call):  # numba refuses to cache code that has no file
                decorator.keywords = [k for k in decorator.keywords if k.arg != "cache"]
    return Cell(file, tree.body)


class _WithoutMagics(ast.NodeTransformer):
    """No magic or shell command is run for a definition, even where IPython is at hand."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        if _is_a_magic(node.value):
            return ast.copy_location(ast.Pass(), node)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _is_a_magic(node):  # as in `files = !ls`. The NameError says why `files` is left out
            return ast.copy_location(ast.Name("output_of_a_magic", ast.Load()), node)
        return self.generic_visit(node)


def _is_a_magic(node: ast.expr) -> bool:
    root, *methods = name_parts(node)
    return isinstance(node, ast.Call) and root == "get_ipython" and bool(methods)
