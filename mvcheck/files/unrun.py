"""The statements that did not run, in those functions of a Python file that belong to a run.

A function belongs to it if it began to run, or if a line that ran could have called it. So the rest
of the file is left out, and so is code that numba or another compiler runs in Python's place.
"""

import ast
import linecache
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from mvcheck.files.dataflow import Definition, Function, calls, parse, syntax_error


class Stretch(NamedTuple):
    first: int
    last: int
    text: str  # its first line, after that of the statement which leads into it


def unrun_stretches(path: str, ran: Collection[int]) -> list[Stretch] | None:
    """None if the source is not to be had."""
    linecache.checkcache(path)
    lines = linecache.getlines(path)  # which also has a notebook's cells
    if not lines or syntax_error(source := "".join(lines)):
        return None
    tree = parse(source)
    functions = [node for node in ast.walk(tree) if isinstance(node, Function)]
    begun = [function for function in functions if _has_begun(function, ran)]
    stretches = [stretch for function in begun for stretch in _within(function, ran, lines)]
    within_reach = _named_by(begun, ran) - _handed_on(tree)
    for function in functions:
        is_plain = not function.decorator_list and (function in tree.body or function.lineno in ran)
        is_unique = sum(other.name == function.name for other in functions) == 1
        if function not in begun and function.name in within_reach and is_plain and is_unique:
            stretches.append(
                Stretch(function.body[0].lineno, _end(function), _text(function, lines))
            )
    return sorted(stretches)


def _has_begun(function: Function, ran: Collection[int]) -> bool:
    """By its first statement, since compiled code may hand a later block back to Python."""
    first = next(filter(_is_executed, function.body), None)
    return first is None or _has_run(first, ran)


def _has_run(statement: ast.stmt, ran: Collection[int]) -> bool:
    last = _end(statement)
    if isinstance(statement, Definition):  # its body may run long after it was defined
        last = max(statement.lineno, statement.body[0].lineno - 1)
    return any(line in ran for line in range(statement.lineno, last + 1))


def _is_executed(statement: ast.stmt) -> bool:
    """A docstring and a declaration leave no trace."""
    if isinstance(statement, ast.Expr):
        return not isinstance(statement.value, ast.Constant)
    if isinstance(statement, ast.AnnAssign):
        return statement.value is not None
    return not isinstance(statement, ast.Global | ast.Nonlocal | ast.Pass)


def _within(parent: ast.AST, ran: Collection[int], lines: list[str]) -> Iterator[Stretch]:
    for opener, block in _blocks(parent):
        executed = list(filter(_is_executed, block))
        for has_run, group in groupby(executed, lambda statement: _has_run(statement, ran)):
            statements = list(group)
            if has_run:
                for statement in statements:
                    if not isinstance(statement, Definition):
                        yield from _within(statement, ran, lines)
            elif not _is_harmless(statements):
                text = _text(statements[0], lines)
                if statements[0] is executed[0] and opener is not None:
                    text = f"{_text(opener, lines)} {text}"
                yield Stretch(statements[0].lineno, _end(statements[-1]), text)


def _blocks(node: ast.AST) -> Iterator[tuple[ast.AST | None, list[ast.stmt]]]:
    """Each with the node whose first line leads into it."""
    yield node, getattr(node, "body", [])
    yield from ((handler, handler.body) for handler in getattr(node, "handlers", []))
    yield from ((case.pattern, case.body) for case in getattr(node, "cases", []))
    yield None, getattr(node, "orelse", [])
    yield None, getattr(node, "finalbody", [])


def _is_harmless(statements: list[ast.stmt]) -> bool:
    """What ends in an error, or only prints, cannot give a wrong state."""

    def prints(statement: ast.stmt) -> bool:
        match statement:
            case ast.Expr(ast.Call(ast.Name("print") | ast.Attribute(ast.Name("warnings")))):
                return True
            case ast.If():
                return all(map(prints, [*statement.body, *statement.orelse]))
        return False

    return isinstance(statements[-1], ast.Raise) or all(map(prints, statements))


def _named_by(functions: list[Function], ran: Collection[int]) -> set[str]:
    """On lines that ran, as `blocked` is in `mean = blocked if M > 8192 else plain`."""
    names: set[str] = set()
    for function in functions:
        nodes = list(ast.walk(function))
        used = [node for node in nodes if isinstance(node, ast.Name)]
        local = {node.id for node in used if isinstance(node.ctx, ast.Store)}
        local |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        body = range(function.body[0].lineno, _end(function) + 1)
        names |= {node.id for node in used if node.lineno in ran and node.lineno in body} - local
    return names


@lru_cache(maxsize=64)
def _handed_on(tree: ast.Module) -> frozenset[str]:
    """Names that are a call's argument. `njit(f)` and `pool.map(f, ...)` run f out of sight."""
    arguments = [a for call in calls(tree) for a in (*call.args, *(k.value for k in call.keywords))]
    return frozenset(argument.id for argument in arguments if isinstance(argument, ast.Name))


def _end(statement: ast.stmt) -> int:
    return statement.end_lineno or statement.lineno


def _text(node: ast.AST, lines: list[str]) -> str:
    return lines[getattr(node, "lineno", 1) - 1].strip()
