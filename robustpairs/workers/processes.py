"""A pool of processes on this machine."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from typing import Any

from robustpairs.compiled import compiler_lock
from robustpairs.errors import RobustPairsError
from robustpairs.workers import blas

# Windows can wait on only so many handles, and Python refuses a larger pool there.
MOST_ON_WINDOWS = 61
NO_GUARD = (
    "The worker processes could not start. Each first imports your script, so the script must call "
    'robustpairs under `if __name__ == "__main__":`, and any tracker of your own must be in a file that they '
    "can import. Or pass workers=1."
)


def usable_workers(asked: int | None) -> int:
    """Count the workers to use: those asked for, or one a core, so far as this process can start them."""
    if multiprocessing.current_process().daemon:  # a worker of another pool may have no children
        return 1
    workers = asked or _cores()
    if sys.platform == "win32":
        return min(workers, MOST_ON_WINDOWS)
    return workers


def _cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start_method() -> str:
    """Choose how workers start. Forking spares each seconds of imports, but is safe only on Linux.

    It also needs numba's lock. A worker forked while another thread compiled would inherit that lock, held by
    a thread that it does not have, and wait for ever.
    """
    if sys.platform == "linux" and compiler_lock() is not None:
        return "fork"
    return "spawn"


class _RecordingContext:
    """A multiprocessing context that remembers its processes, so that we never stop one of the user's."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._made: list[Any] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def Process(self, *arguments: Any, **keywords: Any) -> Any:
        process = self._context.Process(*arguments, **keywords)
        self._made.append(process)
        return process

    def terminate_all(self) -> None:
        for process in self._made:
            if process.is_alive():
                process.terminate()


# In a worker process: the function that every task calls, and the data that they share.
_in_worker: tuple[Callable[[Any, Any], Any], Any]


def _start_worker(work: Callable[[Any, Any], Any], shared: Any) -> None:
    global _in_worker
    _in_worker = work, shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    blas.limit_this_process()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _start_spawned_worker(pickled: Any) -> None:
    _start_worker(*pickle.loads(pickled))


def _in_shared_memory(context: Any, value: Any) -> Any:
    """Pickle a value where spawned workers can read it.

    As a plain argument it would go down a pipe, and writing much to a worker that failed to start never ends.
    """
    pickled = pickle.dumps(value)
    memory = context.RawArray("B", len(pickled))
    memoryview(memory).cast("B")[:] = pickled
    return memory


def _end_with_parent() -> None:
    """Wait for the parent process to end, and then end this worker, so that a killed run leaves none."""
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)


def _run_in_worker(task: Any) -> Any:
    work, shared = _in_worker
    return work(shared, task)


def _start_workers(pool: ProcessPoolExecutor) -> Future[int]:
    """Submit an empty task, which forks every worker or spawns the first."""
    try:
        with compiler_lock() or nullcontext():
            return pool.submit(int)
    except RuntimeError as error:
        if "bootstrapping" in str(error):  # this is itself a new worker, importing a script with no guard
            raise RobustPairsError(NO_GUARD) from None
        raise


@contextmanager
def processes(
    work: Callable[[Any, Any], Any], shared: Any, workers: int
) -> Iterator[tuple[Callable[[Any], Any], int]]:
    """Start a pool. Yield a function that submits a task, and how many tasks can run at once."""
    context: Any = _RecordingContext(multiprocessing.get_context(_start_method()))
    spawned = context.get_start_method() != "fork"
    if spawned:
        pickled = _in_shared_memory(context, (work, shared))
        pool = ProcessPoolExecutor(workers, context, _start_spawned_worker, (pickled,))
    else:
        pool = ProcessPoolExecutor(workers, context, _start_worker, (work, shared))

    def submit(task: Any) -> Callable[[], Any]:
        return pool.submit(_run_in_worker, task).result

    with pool:
        try:
            first_task = _start_workers(pool)
            yield submit, workers
        except BrokenProcessPool:
            if spawned and first_task.exception() is not None:
                raise RobustPairsError(NO_GUARD) from None
            raise RobustPairsError("A worker process died. If memory ran out, lower --workers.") from None
        except BaseException:
            context.terminate_all()
            raise
