"""Tasks on a pool of local processes."""

import atexit
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any

import psutil

from mvcheck.engine.pickling import CannotPickle, deliver, pack
from mvcheck.engine.workers import Pending, WorkerLost, Workers

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_SECONDS = 60  # a pool outlives its run by this long, so that the next run finds it warm
_ATTEMPTS = 3

# By number of jobs. loky's own reusable executor is one for each thread, and ours share one.
_pools: dict[int, Any] = {}
_changing = threading.RLock()
atexit.register(_pools.clear)  # while loky is still there to see them go


class Processes(Workers):
    def __init__(self, jobs: int) -> None:
        super().__init__()
        self.capacity = jobs

    def _submit(self, *call: object) -> Any:
        from loky import ProcessPoolExecutor

        with _changing:
            self._stop_if_cancelled()
            if self.capacity in _pools:
                with suppress(BrokenExecutor):
                    return _pools[self.capacity].submit(deliver, *call)
            _pools[self.capacity] = ProcessPoolExecutor(
                self.capacity, timeout=_IDLE_SECONDS, initializer=_prepare_worker, env=_ONE_THREAD
            )
            return _pools[self.capacity].submit(deliver, *call)

    def bind(self, *cargo: object) -> Callable[..., Pending]:
        here = super().bind(*cargo)
        try:
            package = pack(*cargo)
        except CannotPickle:
            return here

        def submit(*call: object) -> Pending:
            futures, at_home = [self._submit(package, *call)], here(*call)

            def result() -> Any:
                for attempt in range(_ATTEMPTS):
                    if attempt == len(futures):
                        futures.append(self._submit(package, *call))
                    try:
                        with suppress(BrokenExecutor):
                            return self._wait_for(futures[attempt])
                    except CannotPickle:
                        return at_home()
                raise WorkerLost

            return result

        return submit

    def cancel(self) -> None:
        with _changing:
            pool = None if self.cancelled.is_set() else _pools.pop(self.capacity, None)
            super().cancel()
        if pool is not None:
            pool.shutdown(wait=True, kill_workers=True)


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = psutil.Process(os.getppid())

    def follow_parent() -> None:
        with suppress(psutil.Error):
            while parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    # glibc returns freed arrays of a batch's size to the system and faults them in again at every
    # step, until it has once seen a larger block come and go.
    bytearray(2**24)
