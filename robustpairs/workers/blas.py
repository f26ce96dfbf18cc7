"""Holds each worker to one BLAS thread. The workers already fill the cores, so more would only compete."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

# A BLAS library reads one of these when it is loaded.
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_this_process() -> None:
    """Limit BLAS for good, in libraries that are loaded later too. Call this only in a process of our own."""
    for name in THREAD_VARIABLES:
        os.environ[name] = "1"
    threadpool_limits(1, user_api="blas")


class SharedLimit:
    """Limits BLAS while any of our tasks runs in someone else's process, such as a Dask worker.

    The limit is the whole process's, and tasks overlap on threads. So the first to start sets it, and the
    last to end puts back what was there.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._tasks == 0:
                self._limit.enter_context(threadpool_limits(1, user_api="blas"))
            self._tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self._tasks -= 1
                if self._tasks == 0:
                    self._limit.close()
