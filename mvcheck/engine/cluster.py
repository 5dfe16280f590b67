"""Tasks on a dask.distributed cluster."""

from collections.abc import Callable
from typing import Any

from mvcheck.engine.pickling import CannotPickle, deliver, pack
from mvcheck.engine.processes import Processes
from mvcheck.engine.workers import Pending, WorkerLost, Workers, count_jobs
from mvcheck.errors import InputError

_PATIENCE = 20  # seconds to wait for the scheduler, and then for a worker


def open_workers(jobs: int | None, scheduler: str | None) -> Workers:
    jobs = count_jobs(jobs)
    if scheduler is not None:
        return Cluster(scheduler)
    return Workers() if jobs == 1 else Processes(jobs)


class Cluster(Workers):
    def __init__(self, address: str) -> None:
        super().__init__()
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
        except TimeoutError:
            self._client.close()
            raise InputError(f"The scheduler at {address} has no workers. Start some.") from None
        self.capacity = max(2, sum(self._client.nthreads().values()))

    def bind(self, *cargo: object) -> Callable[..., Pending]:
        from distributed import KilledWorker

        try:
            package = pack(*cargo)
        except CannotPickle as error:
            raise _cannot_send(error) from None

        def submit(*call: object) -> Pending:
            self._stop_if_cancelled()
            future = self._client.submit(deliver, package, *call, pure=False)

            def result() -> Any:
                try:
                    return self._wait_for(future)
                except CannotPickle as error:
                    raise _cannot_send(error) from None
                except KilledWorker:
                    raise WorkerLost from None

            return result

        return submit

    def bind_here(self, why: str, *cargo: object) -> Callable[..., Pending]:
        raise _cannot_send(why)

    def __exit__(self, kind: type[BaseException] | None, *rest: object) -> None:
        self.cancel()

    def cancel(self) -> None:
        super().cancel()
        self._client.close()


def _cannot_send(error: CannotPickle | str) -> InputError:
    return InputError(
        f"The scheme or the model cannot be sent to the cluster ({error}). Install it, with "
        "what it imports, as a package on the workers, or run without a scheduler."
    )
