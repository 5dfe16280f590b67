"""Compiling with numba, and the folder in which compiled code is kept between runs."""

import atexit
import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from platformdirs import user_cache_path


@cache
def cache_folder() -> Path:
    """In MVCHECK_CACHE or the user's cache; if that is read-only, one that lasts for this run.

    Each kind of processor has its own, since numba numbers its data files without a lock.
    """
    processor = repr((cpu_target.target_context.codegen().magic_tuple(), numba.__version__))
    root = Path(os.environ.get("MVCHECK_CACHE") or user_cache_path("mvcheck")).absolute()
    folder = root / hashlib.sha256(processor.encode()).hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        with suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="mvcheck-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class _ForgivingCache(FunctionCache):
    """What cannot be read is compiled again, and what cannot be written is not kept."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first import all that it needs to compile. To run, its runtime is enough.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(
    *, sums: bool = False, fused: bool = False, inline: bool = False, allocates: bool = True
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that releases the GIL and keeps infinities and NaN intact.

    `sums` lets the compiler reorder additions, which it must to vectorise a sum. `fused` allows
    fused multiply-adds. One that `allocates` no array need not count references to its views,
    which in a small system costs as much as the arithmetic.

    Give a kernel one signature only: numba's cache is then safe for concurrent runs, since whoever
    writes an entry writes the same one.
    """
    relaxations = {name for name, on in (("reassoc", sums), ("contract", fused)) if on}

    def decorate(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": allocates}
        compiled = numba.njit(fastmath=relaxations, forceinline=inline, **options)(function)
        # The setting is read as the cache is made, and is not ours to keep.
        config: Any = numba.config
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
        with suppress(RuntimeError, OSError):  # there is nowhere to keep it
            vars(compiled)["_cache"] = _ForgivingCache(function)
        config.CACHE_DIR = theirs
        return compiled

    return decorate


class _Compiling(event.Listener):
    def __init__(self, pause: Callable[[], AbstractContextManager[object]]) -> None:
        self._pause, self._mine = pause, threading.local()

    def on_start(self, _: object) -> None:
        stack = ExitStack()
        stack.enter_context(self._pause())
        vars(self._mine).setdefault("stacks", []).append(stack)

    def on_end(self, _: object) -> None:
        if stacks := vars(self._mine).get("stacks"):
            stacks.pop().close()


def while_compiling(pause: Callable[[], AbstractContextManager[object]]) -> None:
    """From now on, numba compiles and loads all code, a user's too, inside `pause()`."""
    event.register("numba:compiler_lock", _Compiling(pause))
