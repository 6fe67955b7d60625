"""The same blocks run on local threads or on a Dask cluster."""

import logging
import os
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from fertility_mortality_io.errors import InputError

from ..engine.projection import Projection
from ..result_file.encoding import encode
from ..result_file.layout import ResultLayout

if TYPE_CHECKING:
    from distributed import Client
    from distributed import Future as DaskFuture

_RESUME = "The finished trajectories are kept, and the same command resumes."

log = logging.getLogger("cohortproj")


@dataclass(frozen=True)
class Job:
    projection: Projection
    layout: ResultLayout


def run_block(job: Job, block: range) -> list[Any]:
    """The encoded chunks of one block of trajectories."""
    return encode(job.layout, job.projection.periods(block), len(block))


@dataclass(frozen=True)
class Pool:
    submit: Callable[[range], "Future | DaskFuture"]
    width: Callable[[], int]  # how many blocks can run at once

    def results(self, blocks: Sequence[range]) -> Iterator[tuple[range, list[Any]]]:
        """Each block with its chunks. Few are in flight, so that memory stays bounded."""
        waiting = deque(blocks)
        running: deque[tuple[range, Future | DaskFuture]] = deque()
        while waiting or running:
            width = self.width()
            while waiting and len(running) <= width:
                running.append((waiting[0], self.submit(waiting.popleft())))
            block, future = running.popleft()
            yield block, future.result()


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # respects a batch system's allocation
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_pool(job: Job, workers: int) -> Iterator[Pool]:
    # Threads suffice because the kernels release the GIL, and they share the inputs and the fit.
    executor = ThreadPoolExecutor(workers)
    try:
        with threadpool_limits(1):
            yield Pool(lambda block: executor.submit(run_block, job, block), lambda: workers)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def dask_client(scheduler: "str | Client") -> Iterator["Client"]:
    """A client for an address, or the caller's own client, which is left open."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install the extra: pip install ".[dask]" in the checkout.'
        ) from None
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(scheduler, timeout=15, set_as_default=False))
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler` and "
                "give the address that it prints."
            ) from None
        yield client


@contextmanager
def dask_pool(job: Job, client: "Client") -> Iterator[Pool]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield _dask_pool(job, client)
    except KilledWorker as error:
        raise OSError(
            "A block of trajectories killed several Dask workers in turn, probably for lack of "
            f"memory. Give each worker more. {_RESUME}"
        ) from error
    except Exception as error:
        # A client that loses its scheduler cancels its futures, and fails in many other ways.
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise OSError(f"The Dask scheduler was lost. Start it again. {_RESUME}") from error


def _dask_pool(job: Job, client: "Client") -> Pool:
    # A task, not scattered data, so that the scheduler can make it again if a worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Sending large graph")
        shared = client.submit(_unwrap, _Opaque(job), pure=False)

    def width() -> int:
        if not client.nthreads():
            log.warning("The Dask cluster has no workers. Waiting for one to join.")
            client.wait_for_workers(1)
        return 2 * sum(client.nthreads().values())

    return Pool(lambda block: client.submit(run_block, shared, block, pure=False), width)


class _Opaque:
    """Keeps Dask from taking a dataclass apart in search of tasks."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _unwrap(wrapped: _Opaque) -> Job:
    return wrapped.job
