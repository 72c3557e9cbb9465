"""`jdplace network`: at scale, against OR-Tools' cuts, and against the true optimum."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from measure import WORK, generated, main, python, report, seconds
from ortools.graph.python.max_flow import SimpleMaxFlow
from place import CAPACITY, ORDERS

import jdplace
from batchkit.outputs import read_summary
from jdplace.demand.history import History
from jdplace.network.bounds import lagrangian_bound
from jdplace.network.lagrangian import Lagrangian, Optimum
from jdplace.network.model import Limits, Model
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.topology import read_topology

COMPASS = ["north", "east", "south", "west"]


def chain(names: list[str], capacity: int, penalty: float) -> Path:
    sites = [f"[warehouses.{name}]\ncapacity = {capacity}\n" for name in names]
    links = [
        f'[[links]]\nfrom = "{a}"\nto = "{b}"\npenalty = {penalty}\n'
        for a, b in zip(names, names[1:] + names[:1], strict=True)
    ]
    WORK.mkdir(exist_ok=True)
    (WORK / "chain.toml").write_text("".join(sites + links))
    return WORK / "chain.toml"


def orders_at(sites: int) -> tuple[Path, Path]:
    """The same number of orders, and so about a million types, over any number of warehouses."""
    names = COMPASS if sites == 4 else [f"site-{number + 1:02}" for number in range(sites)]
    folder = generated(
        "jdplace",
        "orders-integer-1" + f"-at-{sites}" * (sites != 4),
        "--orders",
        ORDERS,
        "--ids",
        "integer",
        "--warehouses",
        sites,
    )
    return folder, chain(names, CAPACITY, 0.25)


def command(_: Path | None) -> None:
    python(
        "-m",
        "jdplace",
        "network",
        "--config",
        Path(__file__).parents[1] / "configs/jdplace.toml",
        "--out",
        WORK / "out",
        "--quiet",
    )
    costs = {}
    for sites in (4, 16):
        folder, network = orders_at(sites)
        costs[sites] = python(
            "-m", "jdplace", "network", folder, "--network", network, "--no-estimate", "--out", WORK / "out", "--quiet"
        )
        print(f"{sites} warehouses: gap {read_summary(WORK / 'out')['gap']:.3%}")
    report("four warehouses with the bound, s", costs[4][0])
    report("  peak memory, GB", costs[4][1], most=4)
    report("16 warehouses / 4, time", costs[16][0] / costs[4][0], f"{costs[16][0]:.0f} s", most=6)
    report("  memory", costs[16][1] / costs[4][1], most=6)


def cold_cut(lagrangian: Lagrangian, prices: np.ndarray) -> float:
    """Seconds for OR-Tools to solve one cut, without building its graph."""
    tails, heads, capacities, profit = lagrangian.graph
    profit, nodes = profit + lagrangian.charges(prices), np.arange(len(profit))
    flow = SimpleMaxFlow()
    flow.add_arcs_with_capacity(tails, heads, np.minimum(capacities, np.abs(profit).sum()))
    flow.add_arcs_with_capacity(
        np.where(profit > 0, len(nodes), nodes), np.where(profit > 0, nodes, len(nodes) + 1), np.abs(profit)
    )
    return seconds(partial(flow.solve, len(nodes), len(nodes) + 1))


def dual(_: Path | None) -> None:
    folder, network = orders_at(4)
    topology = read_topology(network)
    orders = topology.locate(jdplace.read_orders(folder, optional=["warehouse"]))
    model, cuts = Model.of(topology, History(orders), read_inputs(orders, None, Window()).constraints), []

    class Recording(Lagrangian):
        def solve(self, prices: np.ndarray) -> Optimum:
            cuts.append((self, prices))
            return super().solve(prices)

    ours = seconds(lambda: lagrangian_bound(model, model.limits, Recording))
    unknown = np.ones(model.pins().shape)
    whole = Lagrangian(model, Limits(least=0 * unknown, most=np.inf * unknown), np.zeros(4), np.zeros(4))
    for name, theirs in (
        ("whole", sum(cold_cut(whole, prices) for _, prices in cuts)),
        ("pruned", sum(cold_cut(*cut) for cut in cuts)),
    ):
        report(
            f"OR-Tools cold on the {name} graph / our dual solve",
            theirs / ours,
            f"{theirs:.1f} s, {ours:.1f} s, {len(cuts)} cuts",
            least=5 if name == "whole" else None,
        )


def quality(data: Path | None) -> None:
    for penalty in (0, 0.25, 0.5, 0.75) if data else ():
        result = jdplace.plan_network(data / "orders/saci_four_warehouses.parquet", chain(COMPASS, 300, penalty))
        ratios = (
            result.single_iteration_ratio,
            result.multiple_iteration_ratio,
            result.fulfillment_ratio,
            result.upper_bound / result.orders,
        )
        print(f"penalty {penalty}: single, multiple, result, bound:", *(f"{100 * ratio:.3f}" for ratio in ratios))
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.jdplace.network.plain import SHAPES, objective_table, random_case

    cases = [random_case(shape, seed) for shape in SHAPES for seed in range(1000, 1050)]
    optimal = [jdplace.plan_network(*case).objective >= objective_table(*case)[1].max() - 1e-9 for case in cases]
    report("share of small random networks solved to the optimum", np.mean(optimal), f"{len(cases)} networks")


if __name__ == "__main__":
    main(__doc__, {"command": command, "dual": dual, "quality": quality})
