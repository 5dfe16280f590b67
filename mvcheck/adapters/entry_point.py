"""Which function of a Python file is its scheme. This is read off the text, since a file that has
none may be a script, and importing a script runs it.
"""

import ast
from pathlib import Path

from mvcheck.errors import InputError
from mvcheck.files.definitions.effects import Function, Import, in_scope, sets
from mvcheck.files.definitions.outline import Outline
from mvcheck.files.definitions.statements import read_cells

AS_A_SCRIPT = "To judge a script as it is, name its array of states with --variable."
_NAMES = ("step", "solve")
_MAY_GIVE_A_FUNCTION = (ast.Call, ast.Name, ast.Attribute, ast.Lambda, ast.Subscript)


def entry_point(file: str) -> str:
    """Its `step`, or else its `solve`."""
    if (statements := _statements_of(file)) is None:
        return _NAMES[0]
    nodes = _nodes_of(statements)
    name = next((name for name in _NAMES if any(_defines(node, name) for node in nodes)), None)
    if name is None:
        raise InputError(
            f"{file} defines no function `step` or `solve`, so it was not run. {AS_A_SCRIPT} To "
            f"judge a function of another name, give {file}:NAME."
        )
    return name


def refuse_a_script(file: str) -> None:
    statements = _statements_of(file) or []
    if not _is_for_mvcheck(_nodes_of(statements)) and _runs_an_experiment(statements):
        raise InputError(
            f"{file} is a script that simulates or plots, so it was not imported. {AS_A_SCRIPT} To "
            "judge one of its functions, take that with mvcheck.definitions in an adapter, or put "
            'the experiments under `if __name__ == "__main__":`.'
        )


def _statements_of(file: str) -> list[ast.stmt] | None:
    try:
        (cell,) = read_cells(Path(file))
    except (InputError, OSError):  # which its import reports, before anything is run
        return None
    return cell.statements


def _nodes_of(statements: list[ast.stmt]) -> list[ast.AST]:
    return [node for statement in statements for node in in_scope(statement)]


def _defines(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.Assign):
        return isinstance(node.value, _MAY_GIVE_A_FUNCTION) and name in sets(node)
    return isinstance(node, Function | ast.ClassDef | Import) and name in sets(node)


def _is_for_mvcheck(nodes: list[ast.AST]) -> bool:
    """It imports mvcheck, or has a function that takes a model first."""
    imports = [ast.unparse(node) for node in nodes if isinstance(node, Import)]
    firsts = [a.arg for node in nodes if isinstance(node, Function) for a in node.args.args[:1]]
    return "model" in firsts or any("mvcheck" in line for line in imports)


def _runs_an_experiment(statements: list[ast.stmt]) -> bool:
    """On import, and so not under `if __name__ == "__main__":`."""
    outline = Outline(statements)
    return any(outline.is_experiment(s) for s in statements if not isinstance(s, ast.If))
