import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from distributed import Client

import robustpairs as rp
from robustpairs.settings.studies import WorkerSettings
from robustpairs.workers import parallel
from tests.support import common_factor, random_walks
from tests.workers.waiting import wait_for

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def scheduler_in(folder):
    """A real scheduler on loopback. Yields its address, a client, and a function that starts a worker."""
    file, processes = folder / "scheduler.json", []

    def start(*arguments, cwd=folder):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        processes.append(subprocess.Popen(command, cwd=cwd, stderr=subprocess.DEVNULL))
        return processes[-1]

    def start_worker(cwd=folder):
        """It imports from `cwd` first."""
        before = set(client.nthreads())
        worker = start("worker", address, "--nthreads", "1", "--no-nanny", cwd=cwd)
        wait_for(lambda: set(client.nthreads()) - before)
        return worker

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            yield address, client, start_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with scheduler_in(tmp_path_factory.mktemp("cluster")) as (address, client, start_worker):
        yield address, client, [start_worker(), start_worker()]


def test_local_processes_and_a_cluster_give_the_same_results(cluster, paper_pair):
    walks = random_walks(0, 700, 6)
    studies = [
        lambda **where: rp.scan(walks, fdr=1, **where),
        lambda **where: rp.scan(common_factor(0, 700, 12), preset="statarb", placebos=3, **where),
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


def test_a_worker_with_other_code_is_refused_even_if_it_joins_late(tmp_path, monkeypatch):
    copy = tmp_path / "other" / "robustpairs"
    shutil.copytree(Path(rp.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    with (copy / "errors.py").open("a") as file:
        file.write("# The same version, from another checkout.\n")
    with scheduler_in(tmp_path) as (address, client, start_worker):
        start_worker(copy.parent)
        with pytest.raises(
            rp.RobustPairsError, match=r"worker tcp.* has robustpairs .* but this is .*Install"
        ):
            rp.scan("sample", scheduler=address)

        client.run(exec, "import robustpairs; robustpairs.__version__ = '0.0.7'")
        monkeypatch.setattr("robustpairs.workers.cluster._require_this_release", lambda client: None)
        with pytest.raises(rp.RobustPairsError, match=r"joined during the run has robustpairs 0\.0\.7"):
            rp.scan("sample", scheduler=address)


def test_the_death_of_the_only_worker_is_reported(tmp_path, monkeypatch, caplog):
    for name in ("POLL_SECONDS", "WORKERLESS_SECONDS"):
        monkeypatch.setattr(f"robustpairs.workers.cluster.{name}", 0.3)
    with scheduler_in(tmp_path) as (address, _, start_worker):
        worker = start_worker()
        with pytest.raises(rp.RobustPairsError, match=r"no workers for 0.3 seconds.*dask worker tcp"):
            parallel.run_tasks(os.kill, worker.pid, [signal.SIGTERM], WorkerSettings(scheduler=address), "")
    assert "Waiting up to 0.3 seconds" in caplog.text


def test_a_scheduler_without_the_package_is_named(tmp_path):
    (tmp_path / "robustpairs.py").write_text("raise ModuleNotFoundError('No module named robustpairs')")
    with (
        scheduler_in(tmp_path) as (address, _, _),
        pytest.raises(rp.RobustPairsError, match=r"The scheduler has no robustpairs.*Install"),
    ):
        rp.scan("sample", scheduler=address)
