"""Every small change to a loop: those made to a step, and those to its counts and statements."""

import ast
import copy
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from mvcheck.arrays import Array
from mvcheck.calibration.loops.loop import Loop
from mvcheck.calibration.mutants.mutation import changed, variants
from mvcheck.calibration.specimen import Specimen
from mvcheck.declaration import Claims, Declared, Step

_COMPARISONS: dict[type, tuple[type, ...]] = {
    ast.Eq: (ast.NotEq, ast.Gt, ast.Lt),
    ast.GtE: (ast.Gt, ast.Lt),
}


@dataclass(frozen=True)
class LoopMutant:
    loop: Loop
    change: str  # empty for the loop itself
    source: str

    @property
    def name(self) -> str:
        return f"{self.loop.name}: {self.change}" if self.change else self.loop.name

    def function(self, numpy: Any = np) -> Step:
        names = {"np": numpy, "Array": Array}
        exec(compile(self.source, "<mutant>", "exec"), names)
        return names[self.loop.solve.__name__]

    def specimen(self) -> Specimen:
        solver = Declared(self.function(), Claims(), self.loop.layout)
        return Specimen(self.name, solver, (self.loop.model,), self.change, "loop")


@cache
def unchanged(loop: Loop) -> LoopMutant:
    (function,) = ast.parse(inspect.getsource(loop.solve)).body
    assert isinstance(function, ast.FunctionDef)
    function.decorator_list = []
    return LoopMutant(loop, "", ast.unparse(function))


def mutants_of_loop(loop: Loop) -> list[LoopMutant]:
    original = unchanged(loop).source
    (function,) = ast.parse(original).body
    assert isinstance(function, ast.FunctionDef)
    nodes = [node for statement in function.body[1:] for node in ast.walk(statement)]
    stored = [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    names = list(dict.fromkeys([*(argument.arg for argument in function.args.args), *stored]))
    found: dict[str, LoopMutant] = {}
    for node in nodes:
        for variant in (*variants(node, names), *_loop_variants(node)):
            assert isinstance(node, ast.expr | ast.stmt)
            mutated = ast.fix_missing_locations(copy.deepcopy(function, {id(node): variant}))
            before, after = (ast.unparse(part).splitlines()[0] for part in (node, variant))
            change = f"{before} becomes {after}, at {node.lineno}:{node.col_offset}"
            source = ast.unparse(mutated)
            found.setdefault(source, LoopMutant(loop, change, source))
    found.pop(original, None)
    return list(found.values())


def _loop_variants(node: ast.AST) -> Iterator[ast.AST]:
    if isinstance(node, ast.Assign | ast.Expr | ast.If):
        yield ast.Pass()
    elif isinstance(node, ast.AugAssign):
        yield from (ast.Pass(), ast.copy_location(ast.Assign([node.target], node.value), node))
    elif isinstance(node, ast.Compare):
        others = _COMPARISONS.get(type(node.ops[0]), ())
        yield from (changed(node, ops=[other()]) for other in others)
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod):
        yield changed(node, op=ast.FloorDiv())
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv):
        yield changed(node, op=ast.Mod())
        yield ast.Call(ast.Name("round", ast.Load()), [changed(node, op=ast.Div())], [])
    elif isinstance(node, ast.Call) and ast.unparse(node.func) == "min":
        yield from (changed(node, func=ast.Name("max", ast.Load())), *node.args)
    elif (
        isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
        and node.func.attr == "copy"
    ):
        yield node.func.value
