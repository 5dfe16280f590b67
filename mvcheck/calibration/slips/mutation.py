"""Mechanical slips in the source of a solver's formulas. They know nothing of model files."""

import ast
import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from mvcheck.calibration.mutants.mutation import variants
from mvcheck.calibration.slips import developed, held_out
from mvcheck.calibration.slips.script import Script, Solve

DRAWN = 10  # slips of each solver, for each seed
_STEPPING = {"dt", "steps", "rng"}  # a statement with one of these is the method, not a formula
_FUNCTIONS = {"mean": "sum", "sin": "cos", "cos": "sin", "tanh": "tan", "exp": "log", "log": "exp"}


@dataclass(frozen=True)
class Slip:
    script: Script
    change: str  # empty for the original itself
    source: str

    def solve(self) -> Solve:
        names = dict(vars(developed))
        exec(compile(self.source, "<slip>", "exec"), names)
        return names[self.script.name]


def drawn_slips(seeds: int, first_seed: int) -> list[Slip]:
    """A sample from each solver, since every slip that is named costs a new model's analysis."""
    rng, drawn = np.random.default_rng(first_seed), []
    for script in (*developed.SCRIPTS, *held_out.SCRIPTS):
        slips = slips_of(script)
        drawn += [slips[k] for k in sorted(rng.permutation(len(slips))[: DRAWN * seeds])]
    return drawn


@cache
def slips_of(script: Script) -> list[Slip]:
    tree = ast.parse(script.source)
    found: dict[str, Slip] = {}
    for formula, names in _formulas(tree):
        for node, variant in _changes(formula, names):
            source = ast.unparse(copy.deepcopy(tree, {id(node): variant}))
            change = f"{ast.unparse(node)} becomes {ast.unparse(variant)}"
            place = f"at {node.lineno}:{node.col_offset}"
            found.setdefault(source, Slip(script, f"{change}, {place}", source))
    found.pop(ast.unparse(tree), None)
    return list(found.values())


def _formulas(tree: ast.Module) -> Iterator[tuple[ast.expr, list[str]]]:
    """The right-hand side of each assignment, with the names that have a value there."""
    (function,) = tree.body
    assert isinstance(function, ast.FunctionDef)
    known = [function.args.args[0].arg]
    assignments = [node for node in ast.walk(function) if isinstance(node, ast.Assign)]
    for assignment in sorted(assignments, key=lambda node: node.lineno):
        is_unpacking = isinstance(assignment.value, ast.Name)
        if is_unpacking:  # the whole state is no longer used
            known.remove(ast.unparse(assignment.value))
        elif not _STEPPING.intersection(_names(assignment.value)):
            yield assignment.value, list(known)
        known += [name for name in _names(assignment.targets[0]) if name not in known]


def _names(node: ast.AST) -> list[str]:
    return [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]


def _changes(formula: ast.expr, names: list[str]) -> Iterator[tuple[ast.expr, ast.expr]]:
    for node in ast.walk(formula):
        if isinstance(node, ast.expr):
            yield from ((node, variant) for variant in variants(node, names))
        if isinstance(node, ast.UnaryOp):
            yield node, node.operand
        if isinstance(node, ast.Attribute) and node.attr in _FUNCTIONS:
            yield node, ast.Attribute(node.value, _FUNCTIONS[node.attr], ast.Load())
    yield from ((formula, variant) for variant in _without_brackets(ast.unparse(formula)))


def _without_brackets(text: str) -> Iterator[ast.expr]:
    """With one pair left out, other than a call's."""
    opened = []
    for place, character in enumerate(text):
        if character == "(":
            opened.append(place)
        elif character == ")" and not text[: (start := opened.pop())][-1:].isalnum():
            bare = text[:start] + text[start + 1 : place] + text[place + 1 :]
            yield ast.parse(bare, mode="eval").body
