import contextlib
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import robustpairs as rp
from robustpairs.settings.studies import WorkerSettings
from robustpairs.workers import cluster, parallel, processes
from robustpairs.workers.blas import SharedLimit
from tests.support import posix_only, random_walks, run_python
from tests.workers.waiting import wait_for


def die_in_a_child(parent, task):
    if os.getpid() != parent:
        os._exit(1)


@pytest.mark.skipif(sys.platform != "linux", reason="a spawned worker cannot import a test module")
def test_a_dead_local_worker_is_an_error_and_no_hang():
    with pytest.raises(rp.RobustPairsError, match="worker process died"):
        parallel.run_tasks(die_in_a_child, os.getpid(), range(4), WorkerSettings(workers=2), "")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@posix_only
def test_ctrl_c_stops_the_workers_and_leaves_no_file(tmp_path):
    random_walks(0, 3000, 150).to_csv(tmp_path / "prices.csv")
    command = [sys.executable, "-m", "robustpairs", "scan", "prices.csv", "--all-pairs", "--workers", "2"]
    process = psutil.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_for(lambda: sum(child.cpu_times().user > 0.1 for child in process.children()) >= 2)
        children = process.children()
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not any(child.is_running() for child in children)
    assert [path.name for path in tmp_path.iterdir()] == ["prices.csv"]


WHILE_COMPILING = """
import os, threading, time
import numba
from numba.core.compiler_lock import global_compiler_lock
from robustpairs.settings.studies import WorkerSettings
from robustpairs.workers.parallel import run_tasks

def hold(held):
    with global_compiler_lock:
        held.set()
        time.sleep(0.5)

def work(parent, task):
    if os.getpid() != parent:
        import signal
        signal.alarm(60)  # a hang fails the test, and leaves no process behind
        return numba.njit(lambda number: 2 * number)(task)
    held = threading.Event()
    threading.Thread(target=hold, args=(held,)).start()
    held.wait()

print(run_tasks(work, os.getpid(), range(3), WorkerSettings(workers=2), ""))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
@posix_only
def test_workers_can_compile_though_another_thread_was_compiling_when_they_started():
    assert run_python("-c", WHILE_COMPILING).stdout == "[None, 2, 4]\n"


def blas_threads(shared=None, task=None):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    np.ones((2, 2)) @ np.ones(2)
    with threadpool_limits(2, user_api="blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS cannot be given two threads")
        yield


@pytest.mark.skipif(sys.platform != "linux", reason="a spawned worker cannot import a test module")
def test_each_local_worker_has_one_blas_thread_and_the_parent_keeps_its_own(two_blas_threads):
    environment = dict(os.environ)
    here, *in_workers = parallel.run_tasks(blas_threads, None, range(3), WorkerSettings(workers=2), "")
    assert in_workers == [{1}, {1}]
    assert here == blas_threads() == {2}
    assert os.environ == environment


def test_a_dask_task_has_one_blas_thread_and_leaves_its_worker_as_it_was(two_blas_threads):
    job = pickle.dumps((blas_threads, None))
    assert cluster._run_on_cluster(cluster.release(), None, job) == {1}
    assert blas_threads() == {2}


def test_the_blas_limit_lasts_until_the_last_of_overlapping_tasks_ends(two_blas_threads):
    limit = SharedLimit()
    with contextlib.ExitStack() as later_task:
        with limit.held():
            later_task.enter_context(limit.held())
        assert blas_threads() == {1}
    assert blas_threads() == {2}


@pytest.mark.skipif(sys.platform != "linux", reason="a spawned worker cannot import a test module")
@posix_only
def test_a_failed_study_stops_its_own_workers_and_no_process_of_the_users():
    users = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))

    def fail_while_the_user_starts_a_process():
        with processes.processes(blas_threads, None, 2):
            users.start()
            raise KeyError

    with pytest.raises(KeyError):
        fail_while_the_user_starts_a_process()
    users.kill()
    users.join()
    assert users.exitcode == -signal.SIGKILL  # and not SIGTERM, by which the pool stops a process


SPAWNING = """
from robustpairs.settings.studies import WorkerSettings
from robustpairs.workers import parallel, processes

processes._start_method = lambda: "spawn"

def work(prices, task):
    return len(prices) + task

if {condition}:
    more_than_a_pipe_holds = bytes(1_000_000)
    print(parallel.run_tasks(work, more_than_a_pipe_holds, range(2), WorkerSettings(workers=2), ""))
"""


@pytest.mark.slow
def test_a_script_with_no_main_guard_is_told_to_add_one(tmp_path):
    (tmp_path / "study.py").write_text(SPAWNING.format(condition="True"))
    errors = run_python(tmp_path / "study.py").stderr
    assert 'under `if __name__ == "__main__":`' in errors.splitlines()[-1]
    assert "RuntimeError" not in errors


@pytest.mark.slow
def test_spawned_workers_get_the_shared_prices(tmp_path):
    (tmp_path / "study.py").write_text(SPAWNING.format(condition='__name__ == "__main__"'))
    assert run_python(tmp_path / "study.py").stdout == "[1000000, 1000001]\n"


def test_workers_are_not_forked_if_numbas_lock_cannot_be_found(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba.core.compiler_lock", None)
    assert processes._start_method() == "spawn"


def compared(workers):
    return rp.compare(filters="ols,rolling-ols", resamples=100, workers=workers).to_dict()


@pytest.mark.skipif(sys.platform != "linux", reason="a spawned worker cannot import a test module")
@posix_only
def test_a_study_runs_inside_a_users_own_pool():
    expected = compared(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(compared, (2,)) == expected


@pytest.mark.parametrize(("platform", "most"), [("win32", 61), ("darwin", 128)])
def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch, platform, most):
    with monkeypatch.context() as patch:
        patch.setattr(os, "cpu_count", lambda: 128)
        patch.setattr(sys, "platform", platform)
        found = [processes.usable_workers(asked) for asked in (None, 128, 3)]
    assert found == [most, most, 3]
