"""Which names Python code reads, assigns and changes in place, as far as its source shows.

A name may have dots, as `sim.x` has. Its root is the variable `sim`.
"""

import ast
import builtins
import symtable
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

Function = ast.FunctionDef | ast.AsyncFunctionDef
Definition = Function | ast.ClassDef
Import = ast.Import | ast.ImportFrom
Assign = ast.Assign | ast.AnnAssign | ast.AugAssign
LoopNode = ast.For | ast.While
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp

# What is known of library calls, by the last part of their names.
_SIZES = {"shape", "size", "ndim", "dtype", "device"}
_COUNTS = {"len", "range", "trange"}
_QUERIES = {"all", "any", "clone", "copy", "max", "mean", "min", "std", "sum", "var"}
_JOINS = {"append", "cat", "column_stack", "concat", "concatenate", "dstack", "hstack", "vstack"}
_APPENDS = {"append", "extend"}
_CHANGE_THEIR_OWNER = {"add", "clear", "fill", "insert", "pop", "remove", "reverse", "setdefault"}
_CHANGE_THEIR_OWNER |= {"sort", "update", *_APPENDS}
_CHANGE_THEIR_ARGUMENT = {"at", "copyto", "fill_diagonal", "place", "put", "putmask", "shuffle"}
# Any other function of these leaves its arguments as they are, but for `out=`.
_PURE_LIBRARIES = {"ax", "jnp", "math", "np", "numpy", "plt", "torch"}


@lru_cache(maxsize=256)
def parse(source: str | bytes) -> ast.Module:
    """The tree is shared, so it must not be changed. Warnings are left to the code's own run."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return ast.parse(source)
        except (ValueError, RecursionError) as error:  # a null byte, or too deep a formula
            raise SyntaxError(str(error)) from None


def syntax_error(source: str | bytes) -> SyntaxError | None:
    try:
        parse(source)
    except SyntaxError as error:
        return error
    return None


def name_parts(node: ast.AST) -> list[str]:
    """["a", "b", "c"] for `a.b[0].c()`. The first is "" unless a variable is at the root."""
    if isinstance(node, ast.Attribute):
        return [*name_parts(node.value), node.attr]
    if isinstance(node, ast.Subscript | ast.Call):
        return name_parts(node.func if isinstance(node, ast.Call) else node.value)
    return [node.id if isinstance(node, ast.Name) else ""]


def dotted(node: ast.AST) -> str | None:
    """The name, with its dots. None for anything but a name."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute) and (owner := dotted(node.value)):
        return f"{owner}.{node.attr}"
    return None


def overlap(names: Iterable[str], others: Iterable[str]) -> bool:
    """`sim.x` overlaps `sim` and `sim.x.T`, and not `sim.dt`."""
    others = list(others)
    return any(
        f"{name}.".startswith(f"{other}.") or other.startswith(f"{name}.")
        for name in names
        for other in others
    )


def calls(node: ast.AST) -> list[ast.Call]:
    return [inner for inner in ast.walk(node) if isinstance(inner, ast.Call)]


def in_scope(*nodes: ast.AST) -> Iterator[ast.AST]:
    """These and all below them, in the source's order, but not what has a scope of its own."""
    for node in nodes:
        yield node
        if isinstance(node, ast.comprehension):
            yield from in_scope(node.iter, *node.ifs)
        elif not isinstance(node, Definition | ast.Lambda):
            yield from in_scope(*ast.iter_child_nodes(node))


class Variables(NamedTuple):
    """Those of a function and of the scopes inside it, as the compiler resolves them."""

    local: frozenset[str] = frozenset()
    outer_read: frozenset[str] = frozenset()
    outer_assigned: frozenset[str] = frozenset()


@lru_cache(maxsize=1024)
def variables_of(function: Function | ast.Lambda) -> Variables:
    nodes = list(ast.walk(function))
    # `nonlocal` compiles only inside a function that has those variables.
    shared = {name for node in nodes if isinstance(node, ast.Nonlocal) for name in node.names}
    source = f"def _({', '.join(shared)}):\n{textwrap.indent(ast.unparse(function), ' ')}"
    try:
        (wrapper,) = symtable.symtable(source, "<function>", "exec").get_children()
    except SyntaxError:  # which is reported when the file is compiled
        return Variables()
    own = wrapper.get_children()[-1].get_symbols()
    inner = list(_symbols_below(wrapper))
    outer = [symbol for symbol in (*wrapper.get_symbols(), *inner) if symbol.is_global()]
    outer += [symbol for symbol in own if symbol.is_free()]
    local = {symbol.get_name() for symbol in inner} - {symbol.get_name() for symbol in outer}
    local |= {symbol.get_name() for symbol in own if symbol.is_local()}
    assigned = {symbol.get_name() for symbol in outer if symbol.is_assigned()}
    augmented = {name_parts(node.target)[0] for node in nodes if isinstance(node, ast.AugAssign)}
    read = {symbol.get_name() for symbol in outer if symbol.is_referenced()}
    return Variables(
        frozenset(local), frozenset(read | (assigned & augmented)), frozenset(assigned)
    )


def _symbols_below(table: symtable.SymbolTable) -> Iterator[symtable.Symbol]:
    for child in table.get_children():
        yield from child.get_symbols()
        yield from _symbols_below(child)


def variables_used(node: ast.AST) -> set[str]:
    """Those that must exist for it to run, now or when its functions are called."""
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Load) else set()
    if isinstance(node, Function | ast.Lambda):
        return set(variables_of(node).outer_read)
    names = set().union(*map(variables_used, ast.iter_child_nodes(node)))
    if isinstance(node, Comprehension):
        return names.difference(*(variables_bound(loop.target) for loop in node.generators))
    return names | {name_parts(node.target)[0]} if isinstance(node, ast.AugAssign) else names


def variables_bound(node: ast.AST) -> set[str]:
    """Those to which it gives a new value."""
    names = set()
    for inner in in_scope(node):
        if isinstance(inner, ast.Name) and isinstance(inner.ctx, ast.Store):
            names.add(inner.id)
        elif isinstance(inner, Definition):
            names.add(inner.name)
        elif isinstance(inner, ast.alias):
            names.add(inner.asname or inner.name.partition(".")[0])
    return names


def variables_updated(*nodes: ast.AST) -> set[str]:
    """Those that are certainly changed in place, or made from their earlier value."""
    names = set()
    for inner in in_scope(*nodes):
        if isinstance(inner, ast.Subscript | ast.Attribute) and isinstance(inner.ctx, ast.Store):
            names.add(name_parts(inner)[0])
        elif isinstance(inner, Assign):
            names |= variables_bound(inner) & variables_used(inner)
        elif isinstance(inner, ast.Call):
            parts = name_parts(inner)
            if parts[-1] in _CHANGE_THEIR_ARGUMENT and inner.args:
                names.add(name_parts(inner.args[0])[0])
            elif parts[-1] in _CHANGE_THEIR_OWNER:
                names.add(parts[0])
    return names


def values_read(node: ast.AST, with_indices: bool = True) -> set[str]:
    """The names whose values matter: `len(X)` and `X[0] = 1` do not read X."""
    if name := dotted(node):
        is_loaded = isinstance(getattr(node, "ctx", None), ast.Load)
        is_a_size = isinstance(node, ast.Attribute) and node.attr in _SIZES
        return {name} if is_loaded and not is_a_size else set()
    names: set[str] = set()
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        if name_parts(node)[-1] in _COUNTS or name_parts(node)[-1].endswith("_like"):
            return set()
        if isinstance(node.func, ast.Attribute):
            children.append(node.func.value)
    elif isinstance(node, ast.AugAssign):
        names = {array_and_indices(node.target)[0] or ""}
    elif isinstance(node, ast.Subscript):
        if isinstance(node.ctx, ast.Store):
            children = [node.slice]
        elif not with_indices:
            children = [node.value]
    return names.union(*(values_read(child, with_indices) for child in children))


def array_and_indices(target: ast.AST) -> tuple[str | None, list[ast.expr]]:
    """The array that a target or a view is part of, and its indices."""
    indices = []
    while isinstance(target, ast.Subscript):
        indices.append(target.slice)
        target = target.value
    return dotted(target), indices


def _takes_all(index: ast.expr) -> bool:
    if isinstance(index, ast.Tuple):
        return all(map(_takes_all, index.elts))
    return ast.unparse(index) in (":", "...")


def _grows(target: str, value: ast.expr) -> bool:
    """As `X = np.vstack([X, row])` and `X = X + [row]` do."""
    if isinstance(value, ast.BinOp) and isinstance(value.op, ast.Add):
        return dotted(value.left) == target and isinstance(value.right, ast.List)
    if isinstance(value, ast.Call) and name_parts(value)[-1] in _JOINS and value.args:
        first = value.args[0]
        if isinstance(first, ast.List | ast.Tuple) and first.elts:
            first = first.elts[0]
        return dotted(first) == target
    return False


def _pairs(target: ast.expr, value: ast.expr) -> Iterator[tuple[ast.expr, ast.expr]]:
    if not isinstance(target, ast.Tuple | ast.List):
        yield target, value
        return
    values = [value] * len(target.elts)
    if isinstance(value, ast.Tuple | ast.List) and len(value.elts) == len(target.elts):
        values = value.elts
    for part, its_value in zip(target.elts, values, strict=True):
        yield from _pairs(part, its_value)


def targets_and_values(node: ast.AST) -> Iterator[tuple[ast.expr, ast.expr]]:
    if isinstance(node, ast.Assign):
        for target in node.targets:
            yield from _pairs(target, node.value)
    elif isinstance(node, ast.AnnAssign | ast.NamedExpr | ast.AugAssign) and node.value:
        yield node.target, node.value
    elif isinstance(node, ast.For):
        yield from _pairs(node.target, node.iter)


@dataclass(frozen=True)
class Assignment:
    statement: ast.AST
    target: str
    reads: frozenset[str]
    is_whole: bool = True  # `X = ` and `X[:] = `
    index: frozenset[str] = frozenset()  # the names between its square brackets
    appends: bool = False


class Flow:
    """For one file. A call of one of its functions reads and changes what that function does."""

    def __init__(self, tree: ast.Module) -> None:
        self._reads: dict[str, set[str]] = {}
        self._changes: dict[str, set[str]] = {}
        functions: list[tuple[str, Function | ast.Lambda]] = []
        for node in ast.walk(tree):
            if isinstance(node, Function):
                functions.append((node.name, node))
            elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Lambda):
                functions.append((dotted(node.targets[0]) or "", node.value))
        # Twice, for a function that calls one further down.
        for name, function in functions * 2:
            parts = list(ast.iter_child_nodes(function))
            changed = {a.target for a in self.assignments(*parts)} | self.may_change(*parts)
            own = variables_of(function).local
            self._reads[name] = {n for n in self.reads(function) if n.split(".")[0] not in own}
            self._changes[name] = {n for n in changed if n.split(".")[0] not in own}

    def reads(self, node: ast.AST, with_indices: bool = True) -> set[str]:
        names = values_read(node, with_indices)
        return names.union(*(self._reads.get(name, ()) for name in names))

    def assignments(self, *roots: ast.AST) -> list[Assignment]:
        return [found for node in in_scope(*roots) for found in self.assignments_by(node)]

    def assignments_by(self, node: ast.AST) -> Iterator[Assignment]:
        """By this node itself, and not by the statements under it."""
        if isinstance(node, ast.Expr) and isinstance(call := node.value, ast.Call):
            owner, _, method = (dotted(call.func) or "").rpartition(".")
            if owner and method in _APPENDS:
                reads = frozenset().union(*(self.reads(argument) for argument in call.args))
                yield Assignment(node, owner, reads, is_whole=False, appends=True)
        for target, value in targets_and_values(node):
            name, indices = array_and_indices(target)
            if name is None:
                continue
            read = self.reads(value, with_indices=False)
            appends = _grows(name, value)
            if isinstance(node, ast.AugAssign):
                read.add(name)
                appends = not indices and isinstance(value, ast.List)
            index = frozenset().union(*map(values_read, indices))
            is_whole = all(map(_takes_all, indices))
            yield Assignment(node, name, frozenset(read), is_whole, index, appends)

    def may_change(self, *roots: ast.AST) -> set[str]:
        """The names that their calls may change in place."""
        names: set[str | None] = set()
        nodes = list(in_scope(*roots))
        for_effect = [node.value for node in nodes if isinstance(node, ast.Expr)]
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            function, verb = dotted(call.func) or "", name_parts(call)[-1]
            names |= self._changes.get(function, set())
            names |= {array_and_indices(k.value)[0] for k in call.keywords if k.arg == "out"}
            is_pure = function.split(".")[0] in _PURE_LIBRARIES or hasattr(builtins, function)
            if is_pure and verb not in _CHANGE_THEIR_ARGUMENT:
                continue
            arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
            if call in for_effect:
                names |= {array_and_indices(argument)[0] for argument in arguments}
            else:
                names |= set(map(dotted, arguments))
            is_a_query = verb in _QUERIES and call not in for_effect  # as `X.mean()` is
            if isinstance(call.func, ast.Attribute) and not is_a_query:
                names.add(array_and_indices(call.func.value)[0])
        return {name for name in names if name and name.rpartition(".")[2] not in _SIZES}


def derived_from(names: Iterable[str], assignments: list[Assignment]) -> set[str]:
    """These names, and whatever the assignments make of them in any order."""
    derived = set(names)
    while more := {a.target for a in assignments if overlap(a.reads, derived)} - derived:
        derived |= more
    return derived


def inputs_of(names: Iterable[str], assignments: list[Assignment]) -> set[str]:
    """What goes into these names. A name is its own input only if it is made from itself."""
    inputs: set[str] = set()
    while True:
        wanted = {*names, *inputs}
        found = set().union(*(a.reads for a in assignments if overlap([a.target], wanted)))
        if found <= inputs:
            return inputs
        inputs |= found
