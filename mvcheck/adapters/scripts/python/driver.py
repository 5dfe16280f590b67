"""The script's process: runs it as `python script.py` would, with hooks in its own files."""

import ast
import faulthandler
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

from mvcheck.adapters.scripts.python import quiet
from mvcheck.adapters.scripts.python.journal import ORDERS, STACK, Place
from mvcheck.adapters.scripts.python.rewriting import WATCHER, Rewriter
from mvcheck.adapters.scripts.python.watcher import Watcher
from mvcheck.adapters.scripts.script import Script
from mvcheck.adapters.scripts.variable import Variable
from mvcheck.files.sources import is_users
from mvcheck.sandbox.as_at_home import rename_and_remove_as_at_home
from mvcheck.sandbox.hooks import guard_from_now_on

_Execute = Callable[[ModuleType, SourceFileLoader], None]


class _Loader(SourceFileLoader):
    def __init__(self, name: str, file: str, execute: _Execute) -> None:
        super().__init__(name, file)
        self._execute = execute

    def exec_module(self, module: ModuleType) -> None:
        self._execute(module, SourceFileLoader(self.name, self.path))


class _Driver(MetaPathFinder):
    def __init__(self, script: Script, variable: Variable, seed: int, scratch: Path) -> None:
        self._script, self._seed = script, seed
        self._rewriter = Rewriter(script, variable)
        self._watcher = Watcher(variable, scratch)

    def run(self) -> None:
        script = self._script
        main = sys.modules["__main__"] = ModuleType("__main__")
        main.__file__ = str(script.path)
        sys.argv = [str(script.path)]
        quiet.prepare(self._seed, script.is_notebook)
        is_users("any.py")  # its first call imports, which it must not do from within `find_spec`
        sys.path.insert(0, str(script.path.parent))
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        try:
            self._run_watched(main, str(script.file))
        except BaseException as error:
            self._watcher.finish(_described(error), _stack(error), self._rewriter.compiled)
            if isinstance(error, SystemExit) and isinstance(error.code, int):
                raise
        else:
            self._watcher.finish(None, (), self._rewriter.compiled)

    def _run_watched(self, module: ModuleType, file: str) -> None:
        tree = ast.parse(Path(file).read_bytes(), file)
        if self._script.is_notebook and module.__name__ == "__main__":
            tree.body.sort(key=lambda statement: not _is_future_import(statement))
        self._watcher.add_file(self._rewriter.rewrite(tree, file), vars(module))
        vars(module)[WATCHER] = self._watcher
        exec(compile(tree, file, "exec", dont_inherit=True), vars(module))

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            if name in quiet.ADJUSTED:
                spec.loader = _Loader(name, spec.origin, self._import_adjusted)
            elif is_users(spec.origin):
                spec.loader = _Loader(name, spec.origin, self._import_watched)
        return spec

    def _import_adjusted(self, module: ModuleType, loader: SourceFileLoader) -> None:
        loader.exec_module(module)
        quiet.adjust(module, self._seed)

    def _import_watched(self, module: ModuleType, loader: SourceFileLoader) -> None:
        self._run_watched(module, loader.path)


def _is_future_import(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.ImportFrom) and statement.module == "__future__"


def _described(error: BaseException) -> str | None:
    """None for an exit that its status describes."""
    if isinstance(error, SystemExit) and (error.code is None or isinstance(error.code, int)):
        return None
    message = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def _stack(error: BaseException) -> tuple[Place, ...]:
    frames = traceback.extract_tb(error.__traceback__)
    stack = [Place(frame.filename, frame.lineno or 0, frame.name) for frame in frames]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        stack.append(Place(error.filename, error.lineno, "<module>"))
    return tuple(stack)


def main() -> None:
    scratch = Path(sys.argv[1])
    script, variable, seed, timeout, guard = pickle.loads((scratch / ORDERS).read_bytes())
    stack = os.open(scratch / STACK, os.O_WRONLY | os.O_CREAT)
    faulthandler.enable(stack)
    faulthandler.dump_traceback_later(timeout, exit=True, file=stack)
    rename_and_remove_as_at_home()
    if guard is not None:
        guard_from_now_on(guard)
    _Driver(script, variable, seed, scratch).run()
