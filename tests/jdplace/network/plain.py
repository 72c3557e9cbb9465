"""Small random networks, and their optimum by enumeration."""

from itertools import permutations

import numpy as np
import pandas as pd

from jdplace import read_orders
from jdplace.demand.history import History
from jdplace.network.model import Model
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.topology import read_topology

SHAPES = {
    "pair": (2, [(0, 1), (1, 0)]),
    "open chain": (3, [(0, 1), (1, 2)]),
    "star": (3, [(0, 1), (0, 2)]),
    "even chain": (4, [(0, 1), (1, 2), (2, 3), (3, 0)]),
    "odd cycle": (3, [(0, 1), (1, 2), (2, 0)]),
    "two suppliers": (3, [(0, 2), (1, 2)]),
    "full": (3, list(permutations(range(3), 2))),
    "pair and loner": (3, [(0, 2), (2, 0)]),
}


def random_case(shape, seed, priced=False):
    """Order lines, and a network as a dict."""
    rng, (sites, links) = np.random.default_rng(seed), SHAPES[shape]
    skus = 4 if sites == 4 else 6
    rows = []
    for kind in range(14):
        basket, site = rng.choice(skus, rng.integers(1, 4), replace=False), kind % sites
        rows += [(f"{kind}-{copy}", f"s{sku}", f"w{site}") for copy in range(rng.integers(1, 6)) for sku in basket]
    sizes = [
        {"price": float(rng.integers(1, 16)) / 2} if priced else {"capacity": int(rng.integers(0, skus - 1))}
        for _ in range(sites)
    ]
    network = {
        "warehouses": {f"w{site}": size for site, size in enumerate(sizes)},
        "links": [
            {"from": f"w{a}", "to": f"w{b}", "penalty": float(rng.choice([0, 0, 0.1, 0.25, 0.6]))} for a, b in links
        ],
    }
    return pd.DataFrame(rows, columns=["order_id", "sku", "warehouse"]), network


def every_plan(frame, network):
    """The SKUs, what every plan earns, and each warehouse's size. An axis per warehouse, indexed by a bit set."""
    skus, names = sorted(set(frame.sku)), list(network["warehouses"])
    sets = np.ix_(*[np.arange(2 ** len(skus))] * len(names))
    total = np.zeros([2 ** len(skus)] * len(names))
    for (_, site), basket in frame.groupby(["order_id", "warehouse"]).sku:
        bits = sum(1 << skus.index(sku) for sku in set(basket))
        rewards = {site: 1} | {link["from"]: 1 - link["penalty"] for link in network["links"] if link["to"] == site}
        best = 0
        for name, reward in rewards.items():
            best = np.maximum(best, reward * (sets[names.index(name)] & bits == bits))
        total += best
    return skus, total, sets, [np.bitwise_count(bits).astype(int) for bits in sets]


def objective_table(frame, network):
    """The objective of every plan, -inf where it breaks a capacity."""
    skus, total, sets, sizes = every_plan(frame, network)
    for size, warehouse in zip(sizes, network["warehouses"].values(), strict=True):
        total = np.where(size <= warehouse.get("capacity", 99), total - warehouse.get("price", 0) * size, -np.inf)
    return skus, total, sets


def index_of(result, skus, network):
    stocked = result.assortments.groupby("warehouse").sku.agg(list)
    return tuple(sum(1 << skus.index(sku) for sku in stocked.get(name, [])) for name in network["warehouses"])


def model_of(frame, network):
    topology = read_topology(network)
    orders = topology.locate(read_orders(frame))
    return Model.of(topology, History(orders), read_inputs(orders, None, Window()).constraints)
