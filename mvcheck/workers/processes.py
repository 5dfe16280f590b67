"""Tasks on local processes. Each has an executor of its own, so one's death spares the others."""

import atexit
import gc
import importlib
import itertools
import mmap
import multiprocessing
import os
import queue
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack, suppress
from multiprocessing.util import Finalize
from typing import Any

import psutil

from mvcheck.errors import SchemeError
from mvcheck.files.writing import forgive_closed_pipes
from mvcheck.sandbox.guards import allow_restriction, was_restricted
from mvcheck.workers import output, watch
from mvcheck.workers.memory import require_room_for
from mvcheck.workers.pickling import CannotPickle, deliver, pack
from mvcheck.workers.workers import TIMEOUT, Pending, TimedOut, WorkerLost, Workers, collect_seldom

_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ENVIRONMENT["MPLBACKEND"] = "agg"  # no window may wait for someone to close it
# loky takes growth of 300 MB for a leak, and would restart a worker that has imported torch.
_ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "4e9"
_IDLE_SECONDS = 60  # a process outlives its run by this long, so that the next run finds it warm
_POLL_SECONDS = 0.2
_ATTEMPTS = 2
_IN_FLIGHT = 2  # tasks for each process, so that it need not wait for the next
_RECORD_BYTES = 16
_KILLED = -9  # the status after SIGKILL, for which Windows has no name
_WINDOWS_CRASH = 0xC0000000  # a status from here up is the code of an exception
_RECORD, _PRINTED = "record", "printed"  # files in a process's own temporary folder
_WARM_UP = "mvcheck.engine.simulator"  # imported before the first task asks for it
_numbers = itertools.count(1)


class _Process:
    """With a record, in shared memory, of its task and of when it called the user's code."""

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        self._folder = tempfile.mkdtemp(prefix="mvcheck-")
        self._printed = os.path.join(self._folder, _PRINTED)
        with open(os.path.join(self._folder, _RECORD), "w+b") as file:
            file.write(bytes(_RECORD_BYTES))
            file.flush()
            self.record = memoryview(mmap.mmap(file.fileno(), _RECORD_BYTES)).cast("d")
        self.last_words = ""  # known once it is killed
        self._executor = ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=_prepare,
            initargs=(self._folder,),
            env=_ENVIRONMENT,
        )
        self._executor.submit(int)
        self._children: list[Any] = []
        self.timed_out = 0.0  # the number of the task that did
        self.is_broken = False
        _living.add(self)

    def submit(self, *call: object) -> Future:
        future = self._executor.submit(_numbered, *call)
        self._children = list(vars(self._executor)["_processes"].values()) or self._children
        return future

    def has_ended(self) -> bool:
        """In a task. Its executor misses that while a child of the user's keeps the pipes open."""
        ended = [child.exitcode is not None for child in self._children]
        return bool(self.record[watch.TASK]) and bool(ended) and all(ended)

    @property
    def is_restricted(self) -> bool:
        return was_restricted(self._folder)

    def exit_status(self) -> int | None:
        for child in self._children:
            with suppress(Exception):
                child.join(1)
                return child.exitcode
        return None

    def kill(self) -> None:
        self.last_words = self.last_words or output.last_printed(self._printed)
        self.is_broken = True
        _living.discard(self)
        for child in self._children:
            with suppress(psutil.Error, ValueError):
                root = psutil.Process(child.pid)
                for process in (root, *root.children(recursive=True)):
                    process.kill()
        self._executor.shutdown(wait=False, kill_workers=True)
        shutil.rmtree(self._folder, ignore_errors=True)


_living: set[_Process] = set()
_spare: list[_Process] = []
_changing = threading.RLock()


def _borrow() -> _Process:
    with _changing:
        while _spare:
            if not (process := _spare.pop()).is_broken:
                return process
        return _Process()


def start_early(jobs: int) -> None:
    """So that the workers import NumPy while this process does."""
    require_room_for(jobs)
    with _changing:
        _spare.extend(_Process() for _ in range(jobs - len(_spare)))


@atexit.register
def kill_all() -> None:
    for process in list(_living):
        process.kill()


class Processes(Workers):
    is_here = False

    def __init__(self, jobs: int, timeout: float = TIMEOUT, ends_a_run: bool = True) -> None:
        super().__init__()
        self._ends_a_run = ends_a_run
        self.capacity, self._timeout = jobs, timeout
        self._slots: list[_Process | None] = [None] * jobs
        self._waiting: queue.SimpleQueue = queue.SimpleQueue()
        self._gates = [threading.Lock() for _ in range(jobs)]
        self._feeders: list[threading.Thread] = []
        self._stuck: dict[bytes, str] = {}  # last words, by package. Its other tasks would hang too

    def bind(self, *cargo: object) -> Callable[..., Pending]:
        here = super().bind(*cargo)
        try:
            package = pack(*cargo)
        except CannotPickle:
            return here

        def submit(*call: object) -> Pending:
            future, at_home = self._submit(package, call), here(*call)

            def result() -> Any:
                try:
                    return self.wait_for(future.result)
                except CannotPickle:
                    return at_home()

            return result

        return submit

    def _submit(self, package: bytes, call: tuple[object, ...]) -> Future:
        with _changing:
            self._stop_if_cancelled()
            if len(self._feeders) < _IN_FLIGHT * self.capacity:
                slot = len(self._feeders) % self.capacity
                self._feeders.append(threading.Thread(target=self._feed, args=[slot], daemon=True))
                self._feeders[-1].start()
            future: Future = Future()
            self._waiting.put((future, package, call))
            return future

    def _feed(self, slot: int) -> None:
        """The slot's other feeder may take a task meanwhile only if this one is brief."""
        while True:
            with ExitStack() as gate:
                gate.enter_context(self._gates[slot])
                if (task := self._waiting.get()) is None:
                    return
                future, package, call = task
                if getattr(call[0], "is_brief", False):
                    gate.close()
                try:
                    future.set_result(self.carry_out(slot, package, call))
                except BaseException as error:
                    future.set_exception(error)

    def _process(self, slot: int) -> _Process:
        with _changing:
            self._stop_if_cancelled()
            if (process := self._slots[slot]) is None or process.is_broken:
                process = self._slots[slot] = _borrow()
            return process

    def carry_out(self, slot: int, package: bytes, call: tuple[object, ...]) -> Any:
        deaths = 0.0
        while True:
            if package in self._stuck:
                raise TimedOut(self._timeout, self._stuck[package])
            process, number = self._process(slot), float(next(_numbers))
            with suppress(BrokenExecutor, CancelledError, _ShutDown):
                return self._watched(process, number, package, call)
            status, (task, began) = process.exit_status(), process.record
            process.kill()
            if process.timed_out == number:
                self._stuck[package] = process.last_words
                raise TimedOut(self._timeout, process.last_words)
            if task == number:
                deaths += 1
            elif not task:  # it died between tasks. One that waited behind another is not to blame
                deaths += 0.5
            if deaths >= _ATTEMPTS:
                if task == number and began and status != _KILLED:
                    raise SchemeError(_crash_story(status) + process.last_words)
                raise WorkerLost

    def _watched(self, process: _Process, number: float, package: bytes, call: tuple) -> Any:
        try:
            future = process.submit(number, package, *call)
        except RuntimeError as error:
            raise _ShutDown from error
        while not wait([future], _POLL_SECONDS).done:
            task, began = process.record
            if task == number and began and time.monotonic() - began > self._timeout:
                process.timed_out = number
                process.kill()
            if process.is_broken or process.has_ended():
                raise _ShutDown
        if process.is_broken and future.exception():
            raise _ShutDown
        return future.result()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._close(keep=kind is None and self._waiting.empty())

    def cancel(self) -> None:
        self._close(keep=False)

    def _close(self, keep: bool) -> None:
        with _changing:
            super().cancel()
            for process in filter(None, self._slots):
                is_spent = self._ends_a_run and process.is_restricted
                if keep and not (process.record[watch.TASK] or is_spent):
                    _spare.append(process)
                else:
                    process.kill()
            self._slots = [None] * self.capacity
            for _ in self._feeders:
                self._waiting.put(None)


def run_apart(timeout: float, package: bytes, *call: object) -> Any:
    """One task, on a process that is kept for the next."""
    with Processes(1, timeout, ends_a_run=False) as workers:
        try:
            return workers.carry_out(0, package, call)
        except Exception as error:  # which is no reason to end a process that has survived it
            raised = error
    raise raised


class _ShutDown(Exception):
    """The process was stopped by another thread."""


def _crash_story(status: int | None) -> str:
    how = f"exited with status {status}, as os._exit does"
    if status is not None and status < 0:
        how = f"crashed with {signal.Signals(-status).name}, as compiled code can"
    elif status is not None and status >= _WINDOWS_CRASH:
        how = f"crashed with the code 0x{status:X}, as compiled code can"
    return (
        f"In a call of the scheme, its process {how}. It did so again when the call was repeated."
    )


def _numbered(number: float, *call: Any) -> Any:
    output.forget()
    watch.note(watch.TASK, number)
    try:
        return deliver(*call)
    finally:
        watch.note(watch.TASK, 0.0)


def _kill_children() -> None:
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()


def _prepare(folder: str) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = psutil.Process(os.getppid())

    def follow_parent() -> None:
        with suppress(psutil.Error):
            while parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
                output.trim()
        _kill_children()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    Finalize(None, _kill_children, exitpriority=0)  # or its end would wait for a user's idle pool
    forgive_closed_pipes()
    collect_seldom()
    watch.serve_as_worker()
    allow_restriction(folder)
    importlib.import_module(_WARM_UP)
    gc.freeze()  # Hypothesis and loky ask for full collections, which need not sweep all that
    atexit.register(gc.freeze)  # nor need those at exit, for which the parent waits
    with open(os.path.join(folder, _RECORD), "r+b") as file:
        watch.keep_record_in(memoryview(mmap.mmap(file.fileno(), _RECORD_BYTES)).cast("d"))
    output.divert_to(os.path.join(folder, _PRINTED))
    tempfile.tempdir = folder  # a process that is killed cannot tidy up
    multiprocessing.set_start_method(None, force=True)  # a user's pool starts as it would at home
    # glibc returns freed arrays of a batch's size to the system and faults them in again at every
    # step, until it has once seen a larger block come and go.
    bytearray(2**24)
