"""A pool of processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from robustpairs.errors import RobustPairsError

# Windows can wait on only so many handles, and Python refuses a larger pool there.
MOST_ON_WINDOWS = 61


def usable_workers(asked: int | None) -> int:
    """As many as were asked for, or one a core, so far as this process can start them."""
    if multiprocessing.current_process().daemon:  # a worker of another pool may have no children
        return 1
    workers = asked or (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1)
    return min(workers, MOST_ON_WINDOWS) if sys.platform == "win32" else workers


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
def processes(
    work: Callable[[Any, Any], Any], shared: Any, workers: int
) -> Iterator[tuple[Callable[[Any], Any], int]]:
    # Forking spares each worker seconds of imports, but is safe only on Linux.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _start_worker, (work, shared)) as pool:
        try:
            # The first task forks every worker. One forked while another thread compiled would inherit
            # numba's lock, held by a thread that it does not have, and wait for ever.
            with global_compiler_lock:
                pool.submit(int)
            yield (lambda task: pool.submit(_run_in_worker, task).result), workers
        except BrokenProcessPool:
            raise RobustPairsError(
                "A worker process died. If memory ran out, lower --workers. In a script, put the call under "
                '`if __name__ == "__main__":`.'
            ) from None
        except BaseException:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise
