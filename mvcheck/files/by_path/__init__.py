"""The package that a user's files belong to, once they are loaded by their paths.

A pool of processes sends a function by the name of its module. The process that receives it imports
this package on the way, which then finds the file from the name.
"""

import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

from mvcheck.files.definitions.taking import take_definitions
from mvcheck.files.importing import DEFINITIONS, run_whole, settle, source_of


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        source = source_of(name)
        return ModuleSpec(name, self) if source and source.path.is_file() else None

    def exec_module(self, module: ModuleType) -> None:
        source = source_of(module.__name__)
        assert source
        settle(module, source.path)
        fill = take_definitions if source.part == DEFINITIONS else run_whole
        fill(module, source.path)


sys.meta_path.append(_Finder())
