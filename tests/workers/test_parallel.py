import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys

import psutil
import pytest

import robustpairs as rp
from robustpairs.settings.studies import WorkerSettings
from robustpairs.workers import parallel, processes
from tests.support import random_walks, run_python
from tests.workers.waiting import wait_for


def die_in_a_child(parent, task):
    if os.getpid() != parent:
        os._exit(1)


@pytest.mark.skipif(sys.platform != "linux", reason="a spawned worker cannot import a test module")
def test_a_dead_local_worker_is_an_error_and_no_hang():
    with pytest.raises(rp.RobustPairsError, match="worker process died"):
        parallel.run_tasks(die_in_a_child, os.getpid(), range(4), WorkerSettings(workers=2), "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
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


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
def test_workers_can_compile_though_another_thread_was_compiling_when_they_started():
    assert run_python("-c", WHILE_COMPILING).stdout == "[None, 2, 4]\n"


def compared(workers):
    return rp.compare(filters="ols,rolling-ols", resamples=100, workers=workers).to_dict()


@pytest.mark.skipif(sys.platform != "linux", reason="a spawned worker cannot import a test module")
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
