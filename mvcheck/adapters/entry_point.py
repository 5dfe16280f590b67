"""Which function of a Python file is its scheme. This is read off the text, since a file that has
none may be a script, and importing a script runs it.
"""

import ast
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from mvcheck.errors import InputError
from mvcheck.files.dataflow import Definition, Function, Import, in_scope, variables_bound
from mvcheck.files.definitions.outline import Outline
from mvcheck.files.parsing import parse

AS_A_SCRIPT = "To judge a script as it is, name its array of states with --variable."
_NAMES = ("step", "solve")
_MAY_GIVE_A_FUNCTION = (ast.Call, ast.Name, ast.Attribute, ast.Lambda, ast.Subscript)


class _Contents(NamedTuple):
    entry_point: str | None
    is_a_script: bool


def entry_point(file: str, name: str | None = None) -> str:
    """The name that was given, or else its `step`, or else its `solve`. A script is refused."""
    try:
        contents = _contents(Path(file).read_bytes())
    except (OSError, SyntaxError):  # which its import reports, before anything is run
        contents = _Contents(_NAMES[0], is_a_script=False)
    if name is None:
        name = contents.entry_point
    if name is None:
        raise InputError(
            f"{file} defines no function `step` or `solve`, so it was not run. {AS_A_SCRIPT} To "
            f"judge a function of another name, give {file}:NAME."
        )
    if contents.is_a_script:
        raise InputError(
            f"{file} is a script that simulates or plots, so it was not imported. {AS_A_SCRIPT} To "
            "judge one of its functions, take that with mvcheck.definitions in an adapter, or put "
            'the experiments under `if __name__ == "__main__":`.'
        )
    return name


@lru_cache(maxsize=64)
def _contents(source: bytes) -> _Contents:
    statements = parse(source).body
    nodes = list(in_scope(*statements))
    name = next((name for name in _NAMES if any(_defines(node, name) for node in nodes)), None)
    return _Contents(name, not _is_for_mvcheck(nodes) and _runs_an_experiment(statements))


def _defines(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.Assign):
        return isinstance(node.value, _MAY_GIVE_A_FUNCTION) and name in variables_bound(node)
    return isinstance(node, Definition | Import) and name in variables_bound(node)


def _is_for_mvcheck(nodes: list[ast.AST]) -> bool:
    """It imports mvcheck, or has a function that takes a model first."""
    imports = [ast.unparse(node) for node in nodes if isinstance(node, Import)]
    firsts = [a.arg for node in nodes if isinstance(node, Function) for a in node.args.args[:1]]
    return "model" in firsts or any("mvcheck" in line for line in imports)


def _runs_an_experiment(statements: list[ast.stmt]) -> bool:
    """On import, and so not under `if __name__ == "__main__":`."""
    outline = Outline(statements)
    return any(outline.is_experiment(s) for s in statements if not isinstance(s, ast.If))
