"""Tasks on a dask.distributed cluster."""

import multiprocessing
import pickle
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from multiprocessing.util import Finalize
from typing import Any
from weakref import WeakSet

from mvcheck import __version__
from mvcheck.errors import InputError
from mvcheck.workers.memory import require_room_for
from mvcheck.workers.pickling import CannotPickle, pack
from mvcheck.workers.processes import Processes, kill_all, run_apart
from mvcheck.workers.workers import TIMEOUT, Pending, TimedOut, WorkerLost, Workers, count_jobs

_PATIENCE = 20  # seconds to wait for the scheduler, and for a worker when there is none
_POLL_SECONDS = 1


def open_workers(
    jobs: int | None, scheduler: str | None, timeout: float = TIMEOUT, trusted: bool = False
) -> Workers:
    """With one job, only `trusted` work, in which no user's code runs, stays in this process."""
    jobs = count_jobs(jobs)
    if scheduler is not None:
        return Cluster(scheduler, timeout)
    if jobs == 0 or (jobs == 1 and trusted):
        return Workers()
    require_room_for(jobs)
    return Processes(jobs, timeout)


def _remote_entry() -> Callable[..., tuple[str, bytes]]:
    """Made inside a function, it travels by value, and so needs no mvcheck to arrive."""

    def enter(release: str, call: bytes | None) -> tuple[str, bytes]:
        import importlib

        try:
            theirs = importlib.import_module("mvcheck").__version__
        except ImportError:
            return "no mvcheck", b""
        if theirs != release or call is None:
            return f"mvcheck {theirs}", b""
        return f"mvcheck {theirs}", importlib.import_module("mvcheck.workers.cluster").serve(call)

    return enter


def serve(call: bytes) -> bytes:
    """On a worker. The task gets a process, as a thread that hangs could never be stopped."""
    _allow_children()
    try:
        return pickle.dumps((run_apart(*pickle.loads(call)), None))
    except Exception as error:
        return pickle.dumps((None, error))


@cache
def _allow_children() -> None:
    """A daemon, as dask's workers are, may have none lest they outlive it. Ours see to that."""
    multiprocessing.current_process().daemon = False
    Finalize(None, kill_all, exitpriority=0)  # or it would wait for them as it ends


class Cluster(Workers):
    is_here = False

    def __init__(self, address: str, timeout: float = TIMEOUT) -> None:
        super().__init__()
        self._timeout, self._enter = timeout, _remote_entry()
        self._empty_since: float | None = None
        self._sent: dict[bytes, WeakSet[Any]] = {}  # the tasks of each package
        self._stuck: dict[bytes, TimedOut] = {}  # packages, whose other tasks would hang too
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "A cluster needs dask.distributed. Install mvcheck with its `cluster` extra."
            ) from None
        try:
            self._client = Client(address, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a dask scheduler at {address}: {error}. Give its address, as in "
                "tcp://127.0.0.1:8786."
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=_PATIENCE)
            for worker, (found, _) in self._client.run(self._enter, __version__, None).items():
                _require_this_release(found, worker)
        except (TimeoutError, InputError) as error:
            self._client.close()
            lacking = InputError(f"The scheduler at {address} has no workers. Start some.")
            raise error if isinstance(error, InputError) else lacking from None
        self.capacity = max(2, sum(self._client.nthreads().values()))

    def bind(self, *cargo: object) -> Callable[..., Pending]:
        try:
            package = pack(*cargo)
        except CannotPickle as error:
            raise _cannot_send(error) from None

        def submit(*task: object) -> Pending:
            self._stop_if_cancelled()
            if package in self._stuck:
                return lambda: self._outcome(None, package)
            call = pickle.dumps((self._timeout, package, *task))
            try:
                future = self._client.submit(self._enter, __version__, call, pure=False)
            except Exception as error:  # the scheduler has gone
                raise WorkerLost from error
            self._sent.setdefault(package, WeakSet()).add(future)
            return lambda: self.wait_for(lambda: self._outcome(future, package))

        return submit

    def _outcome(self, future: Any, package: bytes) -> Any:
        from distributed import KilledWorker

        while True:
            self._stop_if_cancelled()
            self._stop_if_stuck(package)
            try:
                found, answer = future.result(timeout=_POLL_SECONDS)
                break
            except TimeoutError:
                self._require_workers()
            except (KilledWorker, CancelledError, OSError) as error:
                self._stop_if_cancelled()
                self._stop_if_stuck(package)
                raise WorkerLost from error
        _require_this_release(found, "that joined later")
        value, raised = pickle.loads(answer)
        if isinstance(raised, TimedOut):
            self._stuck[package] = raised
            self._client.cancel(list(self._sent.pop(package, ())))
        if raised is not None:
            raise _cannot_send(raised) if isinstance(raised, CannotPickle) else raised
        return value

    def _stop_if_stuck(self, package: bytes) -> None:
        if package in self._stuck:
            raise self._stuck[package]

    def _require_workers(self) -> None:
        with suppress(Exception):
            if self._client.status == "running" and self._client.nthreads():
                self._empty_since = None
                return
        self._empty_since = self._empty_since or time.monotonic()
        if time.monotonic() - self._empty_since > _PATIENCE:
            raise WorkerLost

    def bind_here(self, why: str, *cargo: object) -> Callable[..., Pending]:
        raise _cannot_send(why)

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        self.cancel()

    def cancel(self) -> None:
        super().cancel()
        self._client.close()


def _require_this_release(found: str, worker: str) -> None:
    if found != f"mvcheck {__version__}":
        raise InputError(
            f"The cluster's worker {worker} has {found}. Install mvcheck {__version__} on each."
        )


def _cannot_send(error: CannotPickle | str) -> InputError:
    return InputError(
        f"The scheme or the model cannot be sent to the cluster ({error}). Install it, with "
        "what it imports, as a package on the workers, or run without a scheduler."
    )
