"""Which statements of a file belong to its definitions, and which to its experiments."""

import ast
import builtins
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from mvcheck.files.dataflow import (
    Assign,
    Assignment,
    Comprehension,
    Definition,
    Function,
    Import,
    LoopNode,
    calls,
    in_scope,
    inputs_of,
    name_parts,
    variables_bound,
    variables_of,
    variables_updated,
    variables_used,
)

_NOISE = {"gauss", "multivariate_normal", "normal", "normalvariate", "randn", "randn_like", "rvs"}
_NOISE |= {"standard_normal"}
_SHOW_OR_WAIT = {"imshow", "input", "plot", "savefig", "show", "sleep"}
_PLOTTING = {"matplotlib", "plotly", "seaborn"}
_FOR_ONE_THREAD = {"set_default_device", "set_grad_enabled"}
_SET_UP = {"manual_seed", "seed", "set_default_dtype", "set_default_tensor_type", *_FOR_ONE_THREAD}
_SETTINGS = {"config", "environ", "path"}  # of a library, as in sys.path.append
# Their calls are cheap on small input. Any other library's may download, train or solve.
_LIGHT_LIBRARIES = {"cmath", "collections", "dataclasses", "fractions", "functools", "jax", "math"}
_LIGHT_LIBRARIES |= {
    "mvcheck",
    "numba",
    "numpy",
    "pathlib",
    "pylab",
    "random",
    "torch",
    "types",
    "typing",
}
_HEAVY_CALLS = {"genfromtxt", "load", "loadtxt", "open", "simulate", "verify", "verify_run"}


class Outline:
    def __init__(self, statements: list[ast.stmt]) -> None:
        self._code: dict[str, list[ast.AST]] = defaultdict(list)  # of the functions and classes
        self._libraries: dict[str, str] = {}  # by the name that each is imported under
        self._statements = list(_outside_branches(statements))
        for node in in_scope(*self._statements):
            if isinstance(node, Import):
                self._libraries |= _imported(node)
            elif isinstance(node, Definition):
                self._code[node.name].append(node)
            elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Lambda):
                for name in variables_bound(node):
                    self._code[name].append(node.value)

    def keeps(self, statement: ast.stmt) -> bool:
        if isinstance(statement, Import | Definition):
            return True
        if self.is_experiment(statement):
            return False
        if self.is_needed(statement) or self._sets_up(statement) or _defines(statement):
            return True
        return isinstance(statement, Assign) and self.is_cheap(statement)

    def is_needed(self, statement: ast.stmt) -> bool:
        """Whether it makes a value that a function or a class reads."""
        return bool(self._makes(statement) & self._needed)

    def is_experiment(self, node: ast.AST) -> bool:
        """It plots or waits, or it draws noise in a loop."""
        code = [*self._called(node), *_run_now(node)]
        loops = [n for part in code for n in ast.walk(part) if isinstance(n, LoopNode)]
        in_loops = [part for loop in loops for part in (loop, *self._called(loop))]
        draws_in_a_loop = any(name_parts(c)[-1] in _NOISE for part in in_loops for c in calls(part))
        return draws_in_a_loop or any(self._shows_or_waits(c) for p in code for c in calls(p))

    def is_cheap(self, node: ast.AST) -> bool:
        """It draws no noise, and calls only light libraries and own code without loops."""
        called = self._called(node)
        if any(isinstance(n, LoopNode | Comprehension) for part in called for n in ast.walk(part)):
            return False
        made = [name_parts(call) for part in (*called, *_run_now(node)) for call in calls(part)]
        libraries = {self._libraries[root] for root, *_ in made if root in self._libraries}
        if any(self._may_be_starred(words) for words in made):
            libraries |= {library for name, library in self._libraries.items() if name[0] == "*"}
        verbs = {words[-1] for words in made}
        return libraries <= _LIGHT_LIBRARIES and not verbs & (_NOISE | _HEAVY_CALLS)

    def _may_be_starred(self, words: list[str]) -> bool:
        is_known = words[0] in self._code or words[0] in self._libraries
        return len(words) == 1 and not is_known and not hasattr(builtins, words[0])

    def spoilt_without(self, statement: ast.stmt) -> set[str]:
        """The names whose value would be stale or half made if it were left out.

        A loop over a parameter, or a block that only the script runs, leaves the earlier value.
        """
        if isinstance(statement, Import):
            return set()
        names = variables_updated(statement)
        if isinstance(statement, Assign | Definition):
            names |= variables_bound(statement)
        return names - self._libraries.keys()

    def _makes(self, statement: ast.stmt) -> set[str]:
        names = variables_updated(statement)
        if not isinstance(statement, LoopNode):
            names |= variables_bound(statement)
        if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call):
            # A call whose value is dropped is made for what it does to its owner, or to globals.
            names.add(name_parts(statement.value)[0])
            names -= self._code.keys()
            names = names.union(*map(_globals_changed, self._called(statement)))
        return names - self._libraries.keys()

    @cached_property
    def _needed(self) -> set[str]:
        """What the functions and classes use, and all that goes into that."""
        used = set().union(*(variables_used(part) for code in self._code.values() for part in code))
        used |= self._code.keys()  # as `step = jit(step)` is
        assignments = [
            Assignment(statement, name, frozenset(variables_used(statement)))
            for statement in self._statements
            if not self.is_experiment(statement)
            for name in self._makes(statement)
        ]
        return used | inputs_of(used, assignments)

    def _called(self, node: ast.AST) -> list[ast.AST]:
        """The file's own code that it may run. A method is known by its name alone."""
        found: list[ast.AST] = []
        waiting = [call for part in _run_now(node) for call in calls(part)]
        while waiting:
            for part in self._targets(waiting.pop()):
                if part not in found:
                    found.append(part)
                    waiting += calls(part)
        return found

    def _targets(self, call: ast.Call) -> Iterator[ast.AST]:
        root, *attributes = name_parts(call)
        handed = [argument.id for argument in call.args if isinstance(argument, ast.Name)]
        # `map(run, seeds)` and `delayed(run)(1)` call what they are handed; `jit(run)` does not.
        is_light = self._libraries.get(root) in _LIGHT_LIBRARIES
        only_wraps = is_light and not isinstance(call.func, ast.Call)
        names = [root] if only_wraps else [root, *handed]
        methods = {"__init__", "__post_init__"} if root in self._code else set()
        for name, code in self._code.items():
            for part in code:
                if isinstance(part, ast.ClassDef):
                    wanted = methods if name in names else set()
                    if root not in self._libraries:
                        wanted = wanted | set(attributes)
                    yield from (
                        m for m in part.body if isinstance(m, Function) and m.name in wanted
                    )
                elif name in names:
                    yield part

    def _shows_or_waits(self, call: ast.Call) -> bool:
        words = name_parts(call)
        return words[-1] in _SHOW_OR_WAIT or self._libraries.get(words[0]) in _PLOTTING

    def sets_up_a_thread(self, statement: ast.stmt) -> bool:
        """And it calls no code of the file's, so that it may be repeated outside the sandbox."""
        made = [name_parts(call) for call in calls(statement)]
        is_libraries = all(self._libraries.get(words[0]) == "torch" for words in made)
        return bool(made) and made[0][-1] in _FOR_ONE_THREAD and is_libraries

    def _sets_up(self, statement: ast.stmt) -> bool:
        """It tells a library how to compute, or where to import from."""
        if isinstance(statement, ast.Assign):
            targets = [t for t in statement.targets if not isinstance(t, ast.Name)]
            return any(name_parts(target)[0] in self._libraries for target in targets)
        if not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call)):
            return False
        words = name_parts(statement.value)
        is_setting = words[-1] in _SET_UP or bool(_SETTINGS & set(words[:-1]))
        return words[0] in self._libraries and is_setting


def _outside_branches(statements: list[ast.stmt]) -> Iterator[ast.stmt]:
    for statement in statements:
        if isinstance(statement, ast.If):
            yield from _outside_branches([*statement.body, *statement.orelse])
        else:
            yield statement


def _imported(node: Import) -> dict[str, str]:
    libraries = {}
    for alias in node.names:
        module = (node.module or "") if isinstance(node, ast.ImportFrom) else alias.name
        name = f"* of {module}" if alias.name == "*" else alias.name.partition(".")[0]
        libraries[alias.asname or name] = module.partition(".")[0]
    return libraries


def _run_now(node: ast.AST) -> list[ast.AST]:
    """Its loops and calls, but for those in the functions that it defines."""
    return [inner for inner in in_scope(node) if isinstance(inner, LoopNode | ast.Call)]


def _defines(statement: ast.stmt) -> bool:
    """As a `try` round an import does."""
    is_block = isinstance(statement, ast.Try | ast.With)
    return is_block and any(isinstance(n, Import | Definition) for n in in_scope(statement))


def _globals_changed(code: ast.AST) -> set[str]:
    if not isinstance(code, Function):
        return set()
    variables = variables_of(code)
    return (variables_updated(*code.body) & variables.outer_read) | variables.outer_assigned
