"""Against a real scheduler and two worker processes on loopback."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import jdplace
import rideshare
from batchkit import cluster
from batchkit.errors import InputError, RunError
from batchkit.executor import Executor
from tests.batchkit import tasks

pytestmark = pytest.mark.slow


@contextmanager
def started(folder):
    with LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0", silence_logs=50
    ) as scheduler:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            scheduler.scheduler_address,
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--host=127.0.0.1",
        ]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        workers = [subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(scheduler) as client:
                client.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_tables_equal_the_local_ones(tmp_path):
    shop, city = jdplace.generate(2000, skus=200, cycles=5), rideshare.generate(nodes=100, trips=400)
    network = {
        "warehouses": {name: {"capacity": 20} for name in set(shop.warehouse)},
        "links": [{"from": "north", "to": "east", "penalty": 0.2}],
    }
    calls = [
        lambda **where: jdplace.place(shop, 30, method="bagging", batches=6, **where),
        lambda **where: jdplace.place(shop, 30, by_warehouse=True, **where),
        lambda **where: jdplace.backtest(shop, cycle="7d", train_cycles=3, capacities=[30], **where),
        lambda **where: jdplace.backtest(shop, cycle="7d", train_cycles=3, spaces=[60], restock="1d", **where),
        lambda **where: jdplace.plan_stock(shop, 20, restock="7d", network=network, **where),
        lambda **where: jdplace.plan_network(shop, network, effort=0.05, **where),
        lambda **where: rideshare.simulate(
            city.trips, city.graph, densities=[100, 300], max_detours=[0.3], samples=2, **where
        ),
        lambda **where: rideshare.simulate_fleet(city.trips, city.graph, cars=[20], minimum=False, **where),
        lambda **where: rideshare.run_study(
            city.trips, city.graph, policies=["greedy"], max_waits=[120], samples=2, resamples=1, **where
        ),
    ]
    with started(tmp_path) as (address, _):
        for call in calls:
            local, remote = call(), call(scheduler=address)
            for name, table in local.tables.items():
                pd.testing.assert_frame_equal(table, remote.tables[name], check_exact=True)
        with pytest.raises(InputError, match="3 SKUs are pinned"):
            jdplace.place(shop, 2, by_warehouse=True, pin=list("abc"), scheduler=address)


def test_a_killed_worker_loses_nothing_and_no_workers_is_an_error(tmp_path, monkeypatch):
    with started(tmp_path) as (address, workers):
        executor, answers = Executor(scheduler=address), {}
        for index, answer in executor.finished(tasks.slow_sum, tasks.Counted(100), range(30)):
            answers[index] = answer
            if len({process for _, process, _ in answers.values()}) == 2:
                workers[0].send_signal(signal.SIGKILL)
        assert [answers[index][0] for index in range(30)] == list(range(100, 130))
        assert workers[0].poll() is not None and {arrivals for _, _, arrivals in answers.values()} == {1}
        monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 1)
        with pytest.raises(RunError, match="every worker is gone"):
            for _ in executor.finished(tasks.slow_sum, tasks.Counted(0), range(30)):
                workers[1].kill()
                time.sleep(0.1)


def test_an_unreachable_scheduler_and_a_missing_extra(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="no scheduler answers"):
            Executor(scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match="dask extra"):
            Executor(scheduler=address)


def test_a_local_task_that_fails_is_an_error():
    with pytest.raises(ZeroDivisionError):
        Executor(2).map(lambda top, bottom: top / bottom, 1, [1, 0, 2])


def test_a_worker_of_another_version_does_no_work(tmp_path):
    with started(tmp_path) as (address, _), Client(address) as client:
        executor = Executor(scheduler=address)
        odd, _ = client.nthreads()
        client.run(lambda: setattr(__import__("batchkit"), "__version__", "0.0.9"), workers=[odd])
        answers = executor.map(tasks.slow_sum, tasks.Counted(0), range(8))
        assert [total for total, _, _ in answers] == list(range(8))
        assert {process for _, process, _ in answers}.isdisjoint(client.run(os.getpid, workers=[odd]).values())


def test_the_callers_dask_log_is_left_as_it_was(caplog, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    caplog.set_level(logging.INFO, "distributed")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no scheduler answers"):
            Executor(scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert logging.getLogger("distributed").level == logging.INFO
