import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest
from distributed import Client

import robustpairs as rp
from robustpairs.settings.studies import WorkerSettings
from robustpairs.workers import parallel
from tests.support import random_walks


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two worker processes, on loopback."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    file = folder / "scheduler.json"

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_local_processes_and_a_cluster_give_the_same_results(cluster, paper_pair):
    walks = random_walks(0, 700, 6)
    studies = [
        lambda **where: rp.scan(walks, fdr=1, **where),
        lambda **where: rp.compare(paper_pair, filters="bcot", **where),
        lambda **where: rp.walkforward(paper_pair, filters="bcot", **where),
    ]
    for study in studies:
        assert (
            study(workers=1).to_dict() == study(workers=2).to_dict() == study(scheduler=cluster[0]).to_dict()
        )


def test_a_worker_killed_midway_costs_nothing(cluster):
    (address, client, workers), walks = cluster, random_walks(0, 3000, 30)

    def finished():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before, killed_while = finished(), []

    def kill_one():
        wait_for(lambda: finished() > before + 2 and any(client.processing().values()))
        workers[0].kill()
        killed_while.append("running" if running else "idle")

    running, killer = True, threading.Thread(target=kill_one)
    killer.start()
    remote = rp.scan(walks, all_pairs=True, scheduler=address)
    running = False
    killer.join()
    assert killed_while == ["running"]
    assert remote.to_dict() == rp.scan(walks, all_pairs=True, workers=1).to_dict()


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("robustpairs.workers.cluster.CONNECT_SECONDS", 0.2)
    with pytest.raises(rp.RobustPairsError, match=r"cannot be reached.*dask scheduler"):
        rp.scan("sample", scheduler="tcp://127.0.0.1:1")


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
