"""Every small change to a function's operators, constants, axes, subscripts and arguments."""

import ast
import copy
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

from mvcheck.adapters.loading import builtin
from mvcheck.calibration.mutants import longhand
from mvcheck.declaration import Claims, Declared
from mvcheck.schemes.catalogue import BUILTIN

ORIGINALS = tuple(
    name.replace("_", "-")
    for name, function in vars(longhand).items()
    if inspect.isfunction(function) and function.__module__ == longhand.__name__
)
_OPERATORS: dict[type, tuple[type, ...]] = {
    ast.Add: (ast.Sub, ast.Mult),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div, ast.Add),
    ast.Div: (ast.Mult,),
    ast.Pow: (ast.Mult,),
    ast.MatMult: (ast.Mult,),
}
_FUNCTIONS = {
    "minimum": "maximum",
    "maximum": "minimum",
    "sum": "mean",
    "sqrt": "abs",
    "any": "all",
    "argsort": "sort",
    "eye": "ones",
}


@dataclass(frozen=True)
class Mutant:
    original: str
    change: str  # empty for the original itself
    source: str

    @property
    def name(self) -> str:
        return f"{self.original}: {self.change}"

    def step(self) -> Declared:
        names = dict(vars(longhand))
        exec(compile(self.source, "<mutant>", "exec"), names)
        claims = builtin(self.original).claims if self.original in BUILTIN else Claims()
        return Declared(names[self.original.replace("-", "_")], claims)


def original_of(name: str) -> Mutant:
    return Mutant(name, "", inspect.getsource(getattr(longhand, name.replace("-", "_"))))


@cache
def mutants_of(name: str) -> list[Mutant]:
    tree = ast.parse(original_of(name).source)
    (function,) = tree.body
    assert isinstance(function, ast.FunctionDef)
    # A refusal is no arithmetic, and its mutants would have no original to be compared with.
    body = [s for s in function.body if not any(isinstance(n, ast.Raise) for n in ast.walk(s))]
    known = ["x", "dt", "dw"]
    found: dict[str, Mutant] = {}
    for statement in body:
        nodes = list(ast.walk(statement))
        stored = [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        # Within a loop, the names that it assigns can be mistaken for each other too.
        in_scope = known + stored if isinstance(statement, ast.For) else known
        for node in nodes:
            for variant in variants(node, in_scope):
                assert isinstance(node, ast.expr)
                source = ast.unparse(copy.deepcopy(tree, {id(node): variant}))
                change = f"{ast.unparse(node)} becomes {ast.unparse(variant)}"
                place = f"at {node.lineno}:{node.col_offset}"
                found.setdefault(source, Mutant(name, f"{change}, {place}", source))
        known += [new for new in stored if new not in known]
    found.pop(ast.unparse(tree), None)
    return list(found.values())


def _changed(node: ast.expr, **fields: object) -> ast.expr:
    variant = copy.copy(node)
    vars(variant).update(fields)
    return variant


def variants(node: ast.AST, names: list[str]) -> Iterator[ast.expr]:
    if isinstance(node, ast.BinOp):
        yield from (_changed(node, op=other()) for other in _OPERATORS.get(type(node.op), ()))
        yield from (node.left, node.right)
    elif isinstance(node, ast.Constant) and isinstance(node.value, float):
        yield ast.Constant(2 * node.value if node.value != 0 else 1.0)
        yield ast.Constant(1.02 * node.value)
    elif isinstance(node, ast.Constant) and type(node.value) is int:
        yield from (ast.Constant(value) for value in (node.value + 1, node.value - 1))
    elif isinstance(node, ast.Constant) and "->" in str(node.value):
        yield from map(ast.Constant, _subscripts(str(node.value)))
    elif isinstance(node, ast.Tuple) and isinstance(node.ctx, ast.Load):
        yield _changed(node, elts=[*node.elts[:-2], *reversed(node.elts[-2:])])
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in names:
        yield from (ast.Name(other, ast.Load()) for other in names if other not in (node.id, "_"))
    elif isinstance(node, ast.Attribute) and node.attr in _FUNCTIONS:
        yield _changed(node, attr=_FUNCTIONS[node.attr])
    elif isinstance(node, ast.Call):
        for keyword in node.keywords:
            yield _changed(node, keywords=[k for k in node.keywords if k is not keyword])


def _subscripts(text: str) -> Iterator[str]:
    """Two letters of one operand swapped, or one letter replaced by another."""
    places = [k for k, letter in enumerate(text) if letter.isalpha()]
    for a, b in combinations(places, 2):
        if text[a:b].isalpha():
            yield text[:a] + text[b] + text[a + 1 : b] + text[a] + text[b + 1 :]
    for k in places:
        yield from (
            text[:k] + letter + text[k + 1 :] for letter in sorted({text[p] for p in places})
        )
