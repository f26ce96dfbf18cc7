"""Running many tasks on the same prices: here, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from robustpairs.errors import RobustPairsError
from robustpairs.progress import progress
from robustpairs.settings.studies import WorkerSettings

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
# Takes a task and returns a future.
Submit = Callable[[Any], Any]

# Work that would take fewer seconds than this is not worth starting processes for.
WORTH_A_POOL = 1.0
# Tasks sent ahead for each worker. Bounding them keeps memory flat.
AHEAD = 4
CONNECT_SECONDS = 10


def run_tasks(
    work: Callable[[Shared, Task], Outcome],
    shared: Shared,
    tasks: Sequence[Task],
    where: WorkerSettings,
    description: str,
) -> list[Outcome]:
    """`work(shared, task)` for each task, in order. `work` must be importable; `shared` is sent once."""
    done: list[Outcome] = []
    with progress(description, len(tasks)) as advance:
        workers = where.workers or _cores()
        # The first task compiles and loads what the rest need, and forked workers inherit that.
        while not where.scheduler and len(done) < len(tasks):
            began = time.perf_counter()
            done.append(work(shared, tasks[len(done)]))
            advance()
            remaining = (time.perf_counter() - began) * (len(tasks) - len(done))
            if workers > 1 and (where.workers or (len(done) > 1 and remaining > WORTH_A_POOL)):
                break
        if len(done) < len(tasks):
            pool = (
                _cluster(work, shared, where.scheduler)
                if where.scheduler
                else _processes(work, shared, workers)
            )
            with pool as (submit, width):
                waiting: deque[Any] = deque()
                while len(done) < len(tasks):
                    while len(waiting) < AHEAD * width and len(done) + len(waiting) < len(tasks):
                        waiting.append(submit(tasks[len(done) + len(waiting)]))
                    done.append(waiting.popleft().result())
                    advance()
    return done


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


_in_worker: tuple[Callable[[Any, Any], Any], Any]


def _start_worker(work: Callable[[Any, Any], Any], shared: Any) -> None:
    global _in_worker
    _in_worker = work, shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)


def _run_in_worker(task: Any) -> Any:
    return _in_worker[0](_in_worker[1], task)


@contextmanager
def _processes(work: Callable[[Any, Any], Any], shared: Any, workers: int) -> Iterator[tuple[Submit, int]]:
    # Forking spares each worker seconds of imports, but is safe only on Linux.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _start_worker, (work, shared)) as pool:
        try:
            yield (lambda task: pool.submit(_run_in_worker, task)), workers
        except BrokenProcessPool:
            raise RobustPairsError(
                "A worker process died. If memory ran out, lower --workers. In a script, put the call under "
                '`if __name__ == "__main__":`.'
            ) from None
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise


@contextmanager
def _cluster(work: Callable[[Any, Any], Any], shared: Any, address: str) -> Iterator[tuple[Submit, int]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise RobustPairsError(
            "--scheduler needs Dask. Install the extra: pip install '.[cluster]'."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RobustPairsError(
            f"--scheduler {address!r} cannot be reached ({error}). Start `dask scheduler`, and give the "
            "tcp://HOST:PORT that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * CONNECT_SECONDS)
        except TimeoutError:
            raise RobustPairsError(
                f"The scheduler has no workers. Start one: dask worker {address}"
            ) from None
        # As a task and not scattered, the prices can be rebuilt if every worker that held them dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            prices = client.submit(pickle.loads, pickle.dumps(shared), pure=False)
        try:
            # Room for workers that join later.
            width = 2 * sum(client.nthreads().values())
            yield (
                (lambda task: client.submit(_run_on_cluster, work, prices, pickle.dumps(task), pure=False)),
                width,
            )
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise RobustPairsError(
                f"The cluster could not finish ({type(error).__name__}: {error}). Check that it is up, and "
                "that every worker has this version of robustpairs."
            ) from None


def _run_on_cluster(work: Callable[[Any, Any], Any], shared: Any, task: bytes) -> Any:
    """The task comes pickled: Dask would rebuild its containers, and threads must not share a tracker."""
    return work(shared, pickle.loads(task))
