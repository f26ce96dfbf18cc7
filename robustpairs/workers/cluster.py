"""A Dask cluster as a pool, checked to run the code that runs here."""

import logging
import pickle
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from robustpairs.errors import RobustPairsError
from robustpairs.workers.blas import SharedLimit

CONNECT_SECONDS = 10
# How long a cluster may have no worker, and how often to look.
WORKERLESS_SECONDS = 30
POLL_SECONDS = 2
SAME_RELEASE = "Install the same release on the scheduler and on every worker, and restart them."

log = logging.getLogger(__name__)
_one_blas_thread = SharedLimit()


@contextmanager
def cluster(
    work: Callable[[Any, Any], Any], shared: Any, address: str
) -> Iterator[tuple[Callable[[Any], Any], int]]:
    """Connect to a Dask scheduler. Yield a function that submits a task, and how many can run at once."""
    with _connect(address) as client:
        from distributed import KilledWorker

        try:
            _require_this_release(client)
            _require_a_worker(client, address)
            # As a task and not scattered, the prices can be rebuilt if every worker that held them dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                prices = client.submit(pickle.loads, pickle.dumps(shared), pure=False)

            def submit(task: Any) -> Callable[[], Any]:
                job = pickle.dumps((work, task))
                future = client.submit(_run_on_cluster, release(), prices, job, pure=False)
                return partial(_outcome, client, future, address)

            yield submit, 2 * max(sum(client.nthreads().values()), 1)  # room for workers that join later
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise RobustPairsError(
                f"The cluster could not finish ({type(error).__name__}: {error}). Check that it is up, and "
                "that its workers have enough memory."
            ) from None


def release() -> str:
    """Name this code by its version and a checksum, since two checkouts can share a version and differ."""
    return f"robustpairs {import_module('robustpairs').__version__} (source {_checksum():08x})"


@cache
def _checksum() -> int:
    root = Path(__file__).parents[1]
    files = sorted(root.rglob("*.py"), key=lambda file: file.parts)
    return zlib.crc32(b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise RobustPairsError(
            "--scheduler needs Dask. Install the extra: pip install '.[cluster]'."
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RobustPairsError(
            f"--scheduler {address!r} cannot be reached ({error}). Start `dask scheduler`, and give the "
            "tcp://HOST:PORT that it prints."
        ) from None


def _require_a_worker(client: Any, address: str) -> None:
    if client.nthreads():
        return
    log.warning("The scheduler has no workers. Waiting up to %g seconds for one.", WORKERLESS_SECONDS)
    try:
        client.wait_for_workers(1, timeout=WORKERLESS_SECONDS)
    except TimeoutError:
        raise RobustPairsError(
            f"The scheduler has had no workers for {WORKERLESS_SECONDS:g} seconds. If they died, their logs "
            f"say why. Start one, and run this again: dask worker {address}"
        ) from None


def _require_this_release(client: Any) -> None:
    """Raise unless the scheduler and every worker have the same source as this process."""

    def installed() -> str:  # nested, so that Dask sends its code to machines that cannot import it
        try:
            version = import_module("robustpairs").__version__
        except ImportError as error:
            return f"no robustpairs that it can import ({error})"
        try:
            return import_module("robustpairs.workers.cluster").release()
        except (ImportError, AttributeError):
            return f"robustpairs {version} (another source)"

    on_scheduler = client.run_on_scheduler(installed)
    on_workers = client.run(installed, on_error="ignore")
    _require_match("The scheduler", on_scheduler, release())
    for name, on_worker in on_workers.items():
        _require_match(f"The worker {name}", on_worker, release())


def _require_match(machine: str, its_release: str, our_release: str) -> None:
    if its_release != our_release:
        raise RobustPairsError(f"{machine} has {its_release}, but this is {our_release}. {SAME_RELEASE}")


def _outcome(client: Any, future: Any, address: str) -> Any:
    """Wait for a task's result while the cluster has a worker. Dask alone would wait for ever without one."""
    timeout = POLL_SECONDS
    while True:
        try:
            return future.result(timeout=timeout)
        except TimeoutError:
            if future.status == "error":  # the task itself raised TimeoutError
                return future.result()
            if future.done():  # the link is slow, and not the task
                timeout *= 2
        except (ImportError, AttributeError, TypeError):  # as from a worker that joined after the check
            _require_this_release(client)
            raise
        _require_a_worker(client, address)


def _run_on_cluster(client_release: str, shared: Any, job: bytes) -> Any:
    """Run one task on a Dask worker.

    The job comes pickled, because Dask would rebuild its containers, and threads must not share a tracker.
    """
    _require_match("A worker that joined during the run", release(), client_release)
    work, task = pickle.loads(job)
    with _one_blas_thread.held():
        return work(shared, task)
