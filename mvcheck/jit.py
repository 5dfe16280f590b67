"""Compiling with numba, and the folder in which compiled code is kept between runs.

Three things here rest on names that numba does not promise: surviving a damaged cache, loading
cached code without the compiler, and sparing small kernels their reference counts. Each looks for
its names first, and takes the public way if they are gone.
"""

import atexit
import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache, partial, reduce
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from llvmlite import binding
from numba.core import event
from platformdirs import user_cache_path


@cache
def cache_folder() -> Path:
    """In MVCHECK_CACHE or the user's cache; if that is read-only, one that lasts for this run.

    Each kind of processor has its own, since numba numbers its data files without a lock.
    """
    processor = repr((_processor(), numba.__version__))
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


def _processor() -> list[object]:
    config: Any = numba.config
    facts = [binding.get_host_cpu_name(), config.CPU_NAME, config.CPU_FEATURES, config.ENABLE_AVX]
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        facts.append(binding.get_host_cpu_features().flatten())
    return facts


def _internal(module: str, path: str) -> Any:
    """What numba.core.`module` has under the dotted `path`; None if this release has it not."""
    try:
        return reduce(getattr, path.split("."), import_module(f"numba.core.{module}"))
    except (ImportError, AttributeError):
        return None


@cache
def _forgiving_cache() -> Any:
    """A kind of cache, or None: what it cannot read is compiled again, and what it cannot write
    is not kept.
    """
    base: Any = _internal("caching", "FunctionCache")
    if not all(hasattr(base, name) for name in ("load_overload", "save_overload", "flush")):
        return None
    start_runtime = _internal("runtime", "rtsys.initialize")
    load_alone = _internal("caching", "FunctionCache._load_overload")

    class ForgivingCache(base):
        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                if start_runtime is None or load_alone is None:
                    return super().load_overload(signature, context)
                # That would import all that numba needs to compile. To run, its runtime is enough.
                start_runtime(context)
                return load_alone(self, signature, context)
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments)

    return ForgivingCache


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled = numba.njit(**options)(function)
    config: Any = numba.config
    theirs = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder())  # read as the cache is made, and not ours to keep
    try:
        if _forgiving_cache() is None or "_cache" not in vars(compiled):
            return numba.njit(cache=True, **options)(function)
        vars(compiled)["_cache"] = _forgiving_cache()(function)
    except (RuntimeError, OSError):  # there is nowhere to keep it
        pass
    finally:
        config.CACHE_DIR = theirs
    return compiled


@contextmanager
def cached_apart() -> Iterator[None]:
    """What a user's file has numba cache is kept from the cache that its own runs read.

    An entry names its module, and their script would import ours to load it. The folder is new
    each time, since numba does not notice an edit to another file, or to a global.
    """
    config: Any = numba.config
    folder = os.path.join(tempfile.gettempdir(), f"mvcheck-{uuid4().hex}")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    theirs, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        yield
    finally:
        config.CACHE_DIR = theirs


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

    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": relaxations,
        "forceinline": inline,
    }
    if _internal("cpu", "CPUTargetOptions._nrt") is not None:
        options["_nrt"] = allocates
    return partial(_cached, options=options)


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
