"""Finding a scheme from its name, its file or its function."""

import ast
import functools
import importlib
import inspect
import os
import time
from dataclasses import replace
from pathlib import Path

from mvcheck.adapters.languages.sources import sources_of
from mvcheck.adapters.languages.syntax import language_of
from mvcheck.adapters.runs.recording import SUFFIXES
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.external import Opened
from mvcheck.adapters.solvers.function import Function
from mvcheck.adapters.solvers.included import open_included
from mvcheck.adapters.solvers.octave import open_octave
from mvcheck.adapters.solvers.programs import RUN, open_program
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.declaration import Claims, Declared, Step
from mvcheck.errors import InputError, unknown_name
from mvcheck.files.dataflow import Definition, Import, in_scope, parse, variables_bound
from mvcheck.files.definitions.outline import Outline
from mvcheck.files.importing import import_object
from mvcheck.files.notebooks import is_notebook
from mvcheck.schemes.catalogue import BUILTIN

_ANY = frozenset({"rng", "memory"})  # what a solver may use, until it has been tried
_ARGUMENTS = ("model", "x", "dt", "dw")
AS_A_SCRIPT = "To judge a script as it is, name its array of states with --variable."
_NAMES = ("step", "solve")
_MAY_GIVE_A_FUNCTION = (ast.Call, ast.Name, ast.Attribute, ast.Lambda, ast.Subscript)


def load_scheme(scheme: "str | os.PathLike[str] | Step | Scheme") -> Scheme:
    """A built-in name, `file.py:function`, `package.module:function`, a program, or a function."""
    if isinstance(scheme, Scheme):
        return scheme
    if callable(scheme):
        named = scheme.func if isinstance(scheme, functools.partial) else scheme
        name = getattr(named, "__name__", type(named).__name__)
        return replace(_inspect(scheme, name, _spec_of(scheme)), loaded_at=time.time())
    if not isinstance(scheme, str | os.PathLike):
        raise InputError(f"A scheme is a function or a name, not {scheme!r}.")
    spec = os.fspath(scheme)
    if spec in BUILTIN:
        return builtin(spec)
    if spec.endswith(".toml"):
        raise InputError(f"{spec} is a model and not a scheme. Give it with --model.")
    if is_saved_states(spec):
        raise InputError(
            f"{spec} holds saved states, and is no scheme. Judge it with `mvcheck verify`, or with "
            "mvcheck.verify_run."
        )
    if is_notebook(Path(spec)) and not spec.startswith(RUN):
        raise InputError(f"{spec} is a notebook, and no scheme. {AS_A_SCRIPT}")
    if is_python(spec):
        now = time.time()
        return scheme_from(import_object(*python_place(spec), "scheme", now), spec, now)
    program, name, claims, sources = _open_foreign(spec)
    solver = Solver(program)
    return Scheme(solver, name, spec, claims, _ANY, sources.digest, untraced=sources.untraced)


def _open_foreign(spec: str) -> Opened:
    language = None if spec.startswith(RUN) else language_of(Path(spec))
    if language is None:
        return open_program(spec)
    return open_octave(spec) if language == "octave" else open_included(spec, language)


def is_saved_states(spec: str) -> bool:
    return Path(spec).suffix.lower() in SUFFIXES and not spec.startswith(RUN)


def is_python(spec: str) -> bool:
    """Whether it names a user's Python code."""
    if spec in BUILTIN or spec.startswith(RUN) or spec.endswith(".toml") or language_of(Path(spec)):
        return False
    if is_saved_states(spec):
        return False
    return spec.endswith(".py") or not os.path.isfile(spec)  # any other file is a program


def scheme_from(step: object, spec: str, loaded_at: float) -> Scheme:
    place, name = python_place(spec)
    if not callable(step):
        raise InputError(f"{spec} is a {type(step).__name__}, not a function. {AS_A_SCRIPT}")
    loaded = replace(_inspect(step, f"{Path(place).name}:{name}", spec), loaded_at=loaded_at)
    is_file = place.endswith(".py")  # whose adapter may be defined in another one
    return replace(loaded, fingerprint=sources_of([Path(place)]).digest) if is_file else loaded


def python_place(spec: str) -> tuple[str, str]:
    """The file or the module, and the name in it. A file alone means its `step`, or its `solve`."""
    if spec.endswith(".py"):
        return spec, _entry_point(spec)
    place, _, name = spec.rpartition(":")
    if not (place := place.removesuffix(":")):  # two colons are pytest's way of writing it
        raise unknown_name("scheme", spec, BUILTIN, "; or give file.py:function, or a program")
    return place, _entry_point(place, name) if place.endswith(".py") else name


@functools.cache
def builtin(name: str) -> Scheme:
    module = importlib.import_module(f"mvcheck.schemes.{name.replace('-', '_')}")
    return _inspect(module.step, name, name)


def _inspect(function: Step, name: str, spec: str) -> Scheme:
    inner = function.func if isinstance(function, functools.partial) else function
    step = function.step if isinstance(function, Declared) else function
    path = _source_file(step)
    digest = sources_of([path]).digest if path else ""
    claims = inner.claims if isinstance(inner, Declared) else Claims()
    if isinstance(inner, Declared) and inner.layout:
        program = Function.of(step, inner.layout, name, inner.parameters)
        return Scheme(Solver(program), name, spec, claims, _ANY, digest)
    return Scheme(step, name, spec, claims, _extras(step, name), digest)


def _extras(step: Step, name: str) -> frozenset[str]:
    try:
        signature = inspect.signature(step)
    except (TypeError, ValueError):  # compiled code may have none
        return frozenset()
    extras = frozenset(signature.parameters) & {"rng", "memory"}
    try:
        signature.bind(*range(4), **dict.fromkeys(extras))
    except TypeError:
        raise InputError(
            f"The scheme {name} takes ({', '.join(signature.parameters)}). It must take "
            "(model, x, dt, dw), and may add `rng`, `memory` and arguments with defaults. If it "
            "runs its own loop, wrap it in a function (x0, dt, steps) under @mvcheck.solver. "
            f"{AS_A_SCRIPT}"
        ) from None
    given = list(signature.parameters)[:4]
    if any(word in given and given.index(word) != k for k, word in enumerate(_ARGUMENTS)):
        raise InputError(
            f"The scheme {name} takes ({', '.join(given)}), but is called with (model, x, dt, dw). "
            "Put its arguments in that order."
        )
    return extras


def _source_file(step: Step) -> Path | None:
    step = inspect.unwrap(step.func if isinstance(step, functools.partial) else step)
    code = getattr(step, "__code__", None) or getattr(type(step).__call__, "__code__", None)
    return Path(code.co_filename) if code and os.path.isfile(code.co_filename) else None


def _spec_of(function: Step) -> str:
    name, path = getattr(function, "__qualname__", ""), _source_file(function)
    names = getattr(inspect.unwrap(function), "__globals__", {})
    if path is None or names.get(name) is not function:
        return ""
    if path.resolve().is_relative_to(Path.cwd()) and not names.get("__package__"):
        return f"{path.resolve().relative_to(Path.cwd()).as_posix()}:{name}"
    return f"{function.__module__ if names.get('__package__') else path}:{name}"


def is_builtin(scheme: Scheme) -> bool:
    return any(scheme.step is builtin(name).step for name in BUILTIN)


def _entry_point(file: str, name: str | None = None) -> str:
    """The name that was given, or else its `step`, or else its `solve`. A script is refused.

    This is read off the text, since importing a script would run it.
    """
    try:
        statements = parse(Path(file).read_bytes()).body
    except (OSError, SyntaxError):  # which its import reports, before anything is run
        return _NAMES[0] if name is None else name
    nodes = list(in_scope(*statements))
    if name is None:
        name = next((name for name in _NAMES if any(_defines(node, name) for node in nodes)), None)
    if name is None:
        raise InputError(
            f"{file} defines no function `step` or `solve`, so it was not run. {AS_A_SCRIPT} To "
            f"judge a function of another name, give {file}:NAME."
        )
    if not _is_for_mvcheck(nodes) and _runs_an_experiment(statements):
        raise InputError(
            f"{file} is a script that simulates or plots, so it was not imported. {AS_A_SCRIPT} To "
            "judge one of its functions, take that with mvcheck.definitions in an adapter, or put "
            'the experiments under `if __name__ == "__main__":`.'
        )
    return name


def _defines(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.Assign):
        return isinstance(node.value, _MAY_GIVE_A_FUNCTION) and name in variables_bound(node)
    return isinstance(node, Definition | Import) and name in variables_bound(node)


def _is_for_mvcheck(nodes: list[ast.AST]) -> bool:
    """It imports mvcheck, or has a function that takes a model first."""
    imports = [ast.unparse(node) for node in nodes if isinstance(node, Import)]
    firsts = [
        a.arg for node in nodes if isinstance(node, ast.FunctionDef) for a in node.args.args[:1]
    ]
    return "model" in firsts or any("mvcheck" in line for line in imports)


def _runs_an_experiment(statements: list[ast.stmt]) -> bool:
    """On import, and so not under `if __name__ == "__main__":`."""
    outline = Outline(statements)
    return any(outline.is_experiment(s) for s in statements if not isinstance(s, ast.If))
