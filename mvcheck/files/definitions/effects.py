"""What a statement reads, sets and changes, as far as its text shows."""

import ast
from collections.abc import Iterator

Function = ast.FunctionDef | ast.AsyncFunctionDef
Definition = Function | ast.ClassDef
Import = ast.Import | ast.ImportFrom
Assignment = ast.Assign | ast.AnnAssign | ast.AugAssign
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp

_CHANGE_THEIR_OWNER = {"add", "append", "extend", "fill", "insert", "pop", "remove", "setdefault"}
_CHANGE_THEIR_OWNER |= {"clear", "reverse", "sort", "update"}
_CHANGE_THEIR_ARGUMENT = {"copyto", "fill_diagonal", "place", "put", "putmask", "shuffle"}


def dotted(node: ast.AST) -> list[str]:
    """["a", "b", "c"] for `a.b[0].c()`. It opens with "" unless a name is at the root."""
    if isinstance(node, ast.Attribute):
        return [*dotted(node.value), node.attr]
    if isinstance(node, ast.Subscript | ast.Call):
        return dotted(node.func if isinstance(node, ast.Call) else node.value)
    return [node.id if isinstance(node, ast.Name) else ""]


def calls(node: ast.AST) -> list[ast.Call]:
    return [inner for inner in ast.walk(node) if isinstance(inner, ast.Call)]


def in_scope(node: ast.AST) -> Iterator[ast.AST]:
    """The node and those below it, but for the insides of functions and classes."""
    yield node
    if not isinstance(node, Definition | ast.Lambda):
        for child in ast.iter_child_nodes(node):
            if not (isinstance(node, ast.comprehension) and child is node.target):
                yield from in_scope(child)


def reads(node: ast.AST) -> set[str]:
    """The names that it takes from outside itself, now or when its functions are called."""
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Load) else set()
    if isinstance(node, Function | ast.Lambda):
        body = node.body if isinstance(node.body, list) else [node.body]
        own = {inner.arg for inner in ast.walk(node.args) if isinstance(inner, ast.arg)}
        own = own.union(*map(sets, body)) - declared_global(node)
        head = [child for child in ast.iter_child_nodes(node) if child not in body]
        return (set().union(*map(reads, body)) - own).union(*map(reads, head))
    names = set().union(*map(reads, ast.iter_child_nodes(node)))
    if isinstance(node, Comprehension):
        return names.difference(*(sets(loop.target) for loop in node.generators))
    return names | {dotted(node.target)[0]} if isinstance(node, ast.AugAssign) else names


def sets(node: ast.AST) -> set[str]:
    """The names that it gives a new value."""
    names = set()
    for inner in in_scope(node):
        if isinstance(inner, ast.Name) and isinstance(inner.ctx, ast.Store):
            names.add(inner.id)
        elif isinstance(inner, Definition):
            names.add(inner.name)
        elif isinstance(inner, ast.alias):
            names.add(inner.asname or inner.name.partition(".")[0])
    return names


def builds(node: ast.AST) -> set[str]:
    """The names whose value it changes in place, or makes from the one before."""
    names = set()
    for inner in in_scope(node):
        if isinstance(inner, ast.Subscript | ast.Attribute) and isinstance(inner.ctx, ast.Store):
            names.add(dotted(inner)[0])
        elif isinstance(inner, Assignment):
            names |= sets(inner) & reads(inner)
        elif isinstance(inner, ast.Call):
            owner, verb = dotted(inner)[0], dotted(inner)[-1]
            if verb in _CHANGE_THEIR_ARGUMENT and inner.args:
                names.add(dotted(inner.args[0])[0])
            elif verb in _CHANGE_THEIR_OWNER:
                names.add(owner)
    return names


def declared_global(node: ast.AST) -> set[str]:
    return {name for n in ast.walk(node) if isinstance(n, ast.Global) for name in n.names}
