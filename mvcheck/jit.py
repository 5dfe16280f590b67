"""Compiling with numba, and the folder in which compiled code is kept between runs.

numba raises an error, at a kernel's first call, if it cannot read or write its cache. That would
look like a fault of the scheme, so the cache is checked before numba is given it.
"""

import atexit
import hashlib
import os
import pickletools
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from llvmlite import binding
from numba.core import event
from platformdirs import user_cache_path

_SPACE_BYTES = 2**23  # a few times what a run adds to an empty cache


@cache
def cache_folder() -> Path:
    """In MVCHECK_CACHE or the user's cache; if that is read-only, one that lasts for this run.

    Each kind of processor has its own, since numba numbers its data files without a lock.
    """
    processor = repr((_processor(), numba.__version__))
    root = Path(os.environ.get("MVCHECK_CACHE") or user_cache_path("mvcheck")).absolute()
    folder = root / hashlib.sha256(processor.encode()).hexdigest()[:16]
    if not _is_writable(folder):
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


@cache
def _is_writable(folder: Path) -> bool:
    """Found by writing, which also shows a full disk or quota."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(_SPACE_BYTES))
    except OSError:
        return False
    return True


@cache
def _remove_damaged_entries(folder: Path, module: str) -> None:
    """numba's indexes (.nbi) and code (.nbc) are pickles. It compiles a missing one again."""
    for path in folder.glob(f"{module}.*.nb[ic]"):
        try:
            stream = BytesIO(path.read_bytes())
            for _ in range(2 if path.suffix == ".nbi" else 1):  # an index starts with a version
                list(pickletools.genops(stream))  # parses one pickle, and runs nothing
        except (OSError, ValueError):
            path.unlink(missing_ok=True)


@contextmanager
def _caching_in(folder: str | Path) -> Iterator[None]:
    """numba reads this setting when a function is decorated."""
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = theirs


def cached_apart() -> AbstractContextManager[None]:
    """What a user's file has numba cache is kept from the cache that its own runs read.

    An entry names its module, and their script would import ours to load it. The folder is new
    each time, since numba does not notice an edit to another file, or to a global.
    """
    folder = os.path.join(tempfile.gettempdir(), f"mvcheck-{uuid4().hex}")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return _caching_in(folder)


def kernel(
    *, sums: bool = False, fused: bool = False, inline: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that releases the GIL and keeps infinities and NaN intact.

    `sums` lets the compiler reorder additions, which it must to vectorise a sum. `fused` allows
    fused multiply-adds.

    Give a kernel one signature only: numba's cache is then safe for concurrent runs, since whoever
    writes an entry writes the same one.
    """
    relaxations = {name for name, on in (("reassoc", sums), ("contract", fused)) if on}
    jit = partial(
        numba.njit, nogil=True, error_model="numpy", fastmath=relaxations, forceinline=inline
    )

    def decorate(function: Callable[..., Any]) -> Any:
        source = Path(function.__code__.co_filename)
        if not (_is_writable(cache_folder()) and source.exists()):
            return jit(function)
        with _caching_in(cache_folder()):
            compiled: Any = jit(function, cache=True)
        _remove_damaged_entries(Path(compiled.stats.cache_path), source.stem)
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
