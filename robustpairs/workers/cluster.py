"""A Dask cluster as a pool."""

import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from robustpairs.errors import RobustPairsError

CONNECT_SECONDS = 10


@contextmanager
def cluster(
    work: Callable[[Any, Any], Any], shared: Any, address: str
) -> Iterator[tuple[Callable[[Any], Any], int]]:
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
