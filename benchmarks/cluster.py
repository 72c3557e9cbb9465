"""How large the tasks are that --scheduler sends away, and what sending them costs."""

import logging
import operator
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from distributed import LocalCluster
from match import draw, rush_hour
from measure import in_turns, main, report, seconds
from network import orders_at
from place import CAPACITY

import jdplace
import rideshare
from batchkit import cluster
from batchkit.executor import Executor


def timed_here(_: str, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """Stands in for the cluster, and prints what would have been sent to it."""
    once, taken, moved = len(pickle.dumps(shared)), [], 0
    for index, task in enumerate(tasks):
        moved += len(pickle.dumps(task))
        started = time.perf_counter()
        answer = work(shared, task)
        taken.append(time.perf_counter() - started)
        moved += len(pickle.dumps(answer))
        yield index, answer
    print(
        f"  {work.__name__:<14} {len(tasks):>3} tasks of {np.mean(taken):.2f} s (longest {max(taken):.2f} s), "
        f"{once / 1e6:.0f} MB a worker, {moved / len(tasks) / 1e6:.2f} MB a task"
    )


def tasks(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    folder, network = orders_at(4)
    orders, (_, pool, streets) = jdplace.read_orders(folder, optional=["timestamp", "warehouse"]), rush_hour(data)
    trips, away = draw(pool, len(pool)), {"scheduler": "a stand-in", "jobs": 1}
    jobs = {
        "simulate": lambda: rideshare.simulate(trips, streets, samples=1, **away),
        "bagging": lambda: jdplace.place(orders, CAPACITY, method="bagging", batches=5, **away),
        "by warehouse": lambda: jdplace.place(orders, CAPACITY, by_warehouse=True, **away),
        "backtest": lambda: jdplace.backtest(orders, cycle="7d", train_cycles=8, capacities=[CAPACITY], **away),
        "network": lambda: jdplace.plan_network(orders, network, **away),
    }
    with mock.patch.object(cluster, "check"), mock.patch.object(cluster, "finished", timed_here):
        for name, job in jobs.items():
            print(name)
            job()


def overhead(_: Path | None) -> None:
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as workers:
        executor = Executor(scheduler=workers.scheduler_address)

        def cost(megabytes: int, count: int) -> Callable[[], float]:
            shared = bytes(megabytes * 10**6 + count)
            return lambda: seconds(lambda: executor.map(operator.getitem, shared, range(count)))

        times = in_turns({"bare": cost(0, 2), "many": cost(0, 1002), "large": cost(200, 2)}, 3)
    report("a round of tasks on loopback, s", times["bare"])
    report("  each further task, ms", times["many"] - times["bare"])
    report("  each 100 MB shared, s", (times["large"] - times["bare"]) / 2)


if __name__ == "__main__":
    main(__doc__, {"tasks": tasks, "overhead": overhead})
