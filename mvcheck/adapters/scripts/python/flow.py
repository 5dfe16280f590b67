"""Which names a statement reads and assigns, as far as its source shows. Names may have dots."""

import ast
import builtins
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

Function = ast.FunctionDef | ast.AsyncFunctionDef
_OWN_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
_SIZES = ("shape", "size", "ndim", "dtype", "device")
_COUNTS = ("len", "range", "trange")
_APPENDS = ("append", "extend")
_JOINS = ("append", "cat", "column_stack", "concat", "concatenate", "dstack", "hstack", "vstack")
# Their functions leave an argument as it is, but for `out=` and these.
_LIBRARIES = ("ax", "jnp", "math", "np", "numpy", "plt", "torch")
_IN_PLACE = ("at", "copyto", "fill", "put", "putmask", "shuffle", "sort")


@dataclass(frozen=True)
class Assignment:
    statement: ast.AST
    target: str
    reads: frozenset[str]
    is_whole: bool = True  # `X = ` and `X[:] = `
    index: frozenset[str] = frozenset()  # the names between its square brackets
    appends: bool = False


def dotted(node: ast.AST) -> str | None:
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


def walk_scope(node: ast.AST) -> Iterator[ast.AST]:
    """In the order of the source, and not into the functions and classes that it defines."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, _OWN_SCOPES):
            yield from walk_scope(child)


def names_read(node: ast.AST, with_indices: bool = True) -> set[str]:
    """Those whose values matter: `len(X)` and `X[0] = 1` do not read X."""
    if name := dotted(node):
        is_loaded = isinstance(getattr(node, "ctx", None), ast.Load)
        return (
            {name} if is_loaded and name.partition(".")[2].split(".")[-1] not in _SIZES else set()
        )
    names: set[str] = set()
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        if _last_word(node.func) in _COUNTS or _last_word(node.func).endswith("_like"):
            return set()
        if isinstance(node.func, ast.Attribute):
            children.append(node.func.value)
    elif isinstance(node, ast.AugAssign):
        names = {_stored_in(node.target)[0] or ""}
    elif isinstance(node, ast.Subscript):
        if isinstance(node.ctx, ast.Store):
            children = [node.slice]
        elif not with_indices:
            children = [node.value]
    return names.union(*(names_read(child, with_indices) for child in children))


def _last_word(node: ast.AST) -> str:
    return node.attr if isinstance(node, ast.Attribute) else dotted(node) or ""


def _stored_in(target: ast.AST) -> tuple[str | None, list[ast.expr]]:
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
    if isinstance(value, ast.Call) and _last_word(value.func) in _JOINS and value.args:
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


def _targets_and_values(node: ast.AST) -> Iterator[tuple[ast.expr, ast.expr]]:
    if isinstance(node, ast.Assign):
        for target in node.targets:
            yield from _pairs(target, node.value)
    elif isinstance(node, ast.AnnAssign | ast.NamedExpr | ast.AugAssign) and node.value:
        yield node.target, node.value
    elif isinstance(node, ast.For):
        yield from _pairs(node.target, node.iter)


def local_names(function: Function | ast.Lambda) -> set[str]:
    nodes = list(walk_scope(function))
    names = {node.arg for node in nodes if isinstance(node, ast.arg)}
    names |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    shared = [node.names for node in nodes if isinstance(node, ast.Global | ast.Nonlocal)]
    return names.difference(*shared)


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
            own = local_names(function)
            changed = {a.target for a in self.assignments(function)} | self.handed_over(function)
            self._reads[name] = {n for n in self.reads(function) if n.split(".")[0] not in own}
            self._changes[name] = {n for n in changed if n.split(".")[0] not in own}

    def reads(self, node: ast.AST, with_indices: bool = True) -> set[str]:
        names = names_read(node, with_indices)
        return names.union(*(self._reads.get(name, ()) for name in names))

    def assignments(self, root: ast.AST) -> list[Assignment]:
        return [found for node in walk_scope(root) for found in self.assignments_by(node)]

    def assignments_by(self, node: ast.AST) -> Iterator[Assignment]:
        """By this node itself, and not by the statements under it."""
        if isinstance(node, ast.Expr) and isinstance(call := node.value, ast.Call):
            owner, _, method = (dotted(call.func) or "").rpartition(".")
            if owner and method in _APPENDS:
                reads = frozenset().union(*(self.reads(argument) for argument in call.args))
                yield Assignment(node, owner, reads, is_whole=False, appends=True)
        for target, value in _targets_and_values(node):
            name, indices = _stored_in(target)
            if name is None:
                continue
            read = self.reads(value, with_indices=False)
            appends = _grows(name, value)
            if isinstance(node, ast.AugAssign):
                read.add(name)
                appends = not indices and isinstance(value, ast.List)
            index = frozenset().union(*map(names_read, indices))
            is_whole = all(map(_takes_all, indices))
            yield Assignment(node, name, frozenset(read), is_whole, index, appends)

    def handed_over(self, root: ast.AST) -> set[str]:
        """What a call may change in place."""
        names: set[str | None] = set()
        nodes = list(walk_scope(root))
        for_effect = [node.value for node in nodes if isinstance(node, ast.Expr)]
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            function = dotted(call.func) or ""
            names |= self._changes.get(function, set())
            names |= {_stored_in(k.value)[0] for k in call.keywords if k.arg == "out"}
            is_library = function.split(".")[0] in _LIBRARIES or hasattr(builtins, function)
            if is_library and _last_word(call.func) not in _IN_PLACE:
                continue
            arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
            if call in for_effect:
                names |= {_stored_in(argument)[0] for argument in arguments}
            else:
                names |= set(map(dotted, arguments))
            if isinstance(call.func, ast.Attribute) and not _is_query(call, for_effect):
                names.add(_stored_in(call.func.value)[0])
        return {name for name in names if name and name.rpartition(".")[2] not in _SIZES}


def _is_query(call: ast.Call, for_effect: list[ast.expr]) -> bool:
    """As `X.mean()` is."""
    queries = ("all", "any", "clone", "copy", "max", "mean", "min", "std", "sum", "var")
    return call not in for_effect and _last_word(call.func) in queries


def positions_in(names: tuple[str, ...], root: ast.AST) -> tuple[set[str], set[str]]:
    """The indices at which these arrays are read, and written: {"k"} and {"k + 1"} for a path."""
    read: set[str] = set()
    written: set[str] = set()
    nodes = list(walk_scope(root))
    augmented = [node.target for node in nodes if isinstance(node, ast.AugAssign)]
    for node in nodes:
        if isinstance(node, ast.Subscript) and _stored_in(node)[0] in names:
            axes = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
            positions = {ast.unparse(axis) for axis in axes if names_read(axis)}
            if isinstance(node.ctx, ast.Store):
                written |= positions
            if isinstance(node.ctx, ast.Load) or node in augmented:
                read |= positions
    return read, written


def offsets_of(counters: set[str], loop: ast.AST) -> set[str]:
    """What carries a count on from an earlier loop: `b` in `b*n + k`, `t0` in `t0 + k*h`."""

    def is_count(term: ast.expr) -> bool:
        if isinstance(term, ast.BinOp) and isinstance(term.op, ast.Mult):
            return dotted(term.left) in counters or dotted(term.right) in counters
        return dotted(term) in counters

    offsets: set[str] = set()
    for node in walk_scope(loop):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            for term, other in ((node.left, node.right), (node.right, node.left)):
                if is_count(term) and not any(isinstance(n, ast.Call) for n in ast.walk(other)):
                    offsets |= names_read(other)
    return offsets


def views_of(names: Iterable[str], scope: ast.AST) -> set[str]:
    """The other names that may share the memory of these, as after `x = X[:, 0]` or `Y = X`."""
    views = set()
    for node in walk_scope(scope):
        for target, value in _targets_and_values(node):
            name, source = dotted(target), _stored_in(value)[0]
            if name and source and not isinstance(node, ast.AugAssign):
                if overlap([source], names):
                    views.add(name)
                elif name in names and dotted(value):
                    views.add(source)
    return views


def derived_from(names: Iterable[str], assignments: list[Assignment]) -> set[str]:
    """These names, and whatever the assignments make of them in any order."""
    derived = set(names)
    while more := {a.target for a in assignments if overlap(a.reads, derived)} - derived:
        derived |= more
    return derived


def sources_of(names: Iterable[str], assignments: list[Assignment]) -> set[str]:
    """What goes into these names. A name is its own source only if it feeds on itself."""
    sources: set[str] = set()
    while True:
        wanted = {*names, *sources}
        found = set().union(*(a.reads for a in assignments if overlap([a.target], wanted)))
        if found <= sources:
            return sources
        sources |= found
