"""Several warehouses: what pooling their orders gains, and planning their stock levels together."""

import logging
from functools import partial
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
from measure import WORK, generated, main, python, report
from next_cycle import last_cycles
from place import ORDERS

import jdplace

SHARES = (0, 0.5, 0.8, "auto")


def zones(data: Path, states: int | None = None) -> jdplace.Orders:
    """`amazon_india` in its four zones, or in its largest states."""
    file, table = data / "orders/amazon_india.parquet", pd.read_csv(data / "orders/amazon_india_regions.csv")
    if states:
        largest = pd.read_parquet(file)["region"].str.lower().value_counts().index[:states]
        table = pd.DataFrame({"region": largest, "warehouse": largest})
    return jdplace.read_orders(file, jdplace.ReadOptions(regions=table))


def tastes(own_share: float) -> jdplace.Orders:
    """Synthetic orders, in which some SKUs sell in one warehouse's region alone."""
    lines = jdplace.generate(60_000, skus=4000, cycles=10)
    is_own = pd.factorize(lines["sku"], sort=True)[0] % 100 < 100 * own_share
    return jdplace.read_orders(lines.assign(sku=lines["sku"].where(~is_own, lines["sku"] + lines["warehouse"])))


def pooling(data: Path | None) -> None:
    logging.disable(logging.WARNING)
    cases = {f"synthetic, {share:.0%} local SKUs": (tastes(share), 400, -0.2) for share in (0, 0.5, 1)}
    if data:
        cases |= {"four zones": (zones(data), 400, 1), "eight states": (zones(data, 8), 300, 2.5)}
    for name, (orders, capacity, least) in cases.items():
        rates, chosen = [], []
        for first, _, start, end in last_cycles(orders, "7d", 6, 4):
            plan = partial(jdplace.place, orders, capacity, by_warehouse=True, cycle="7d", half_life=2, effort=0.1)
            plans = [plan(since=first, until=start, estimate=False, pool=share) for share in SHARES]
            rates.append(
                [100 * jdplace.evaluate(one, orders, since=start, until=end).fulfillment_rate for one in plans]
            )
            chosen.append(plans[-1].pool)
        mean = np.mean(rates, axis=0)
        report(f"{name}: auto over none, points", mean[-1] - mean[0], f"{mean.round(1)}; shares {chosen}", least=least)


def dealt_at_random(file: Path) -> jdplace.Orders:
    lines = pd.read_parquet(file)
    order, ids = pd.factorize(lines["order_id"])
    return jdplace.read_orders(lines.assign(warehouse=np.random.default_rng(0).choice(list("abcd"), len(ids))[order]))


def network(spaces: dict[str, float], links: str) -> dict:
    """In a chain, each warehouse serves the next one's customers, and the last the first's."""
    names = list(spaces)
    pairs = zip(names, [*names[1:], names[0]], strict=True) if links == "chain" else permutations(names, 2)
    return {
        "warehouses": {name: {"space": space} for name, space in spaces.items()},
        "links": [{"from": one, "to": other, "penalty": 0.25} for one, other in pairs],
    }


def linked(data: Path | None) -> None:
    """The spaces are one and three periods' mean demand, shared out as the orders are."""
    logging.disable(logging.WARNING)
    cases = data and {
        "amazon_india": (zones(data), "7d", 6, "1d", 1282),
        "saci_four_warehouses": (
            jdplace.read_orders(data / "orders/saci_four_warehouses.parquet"),
            "4d",
            4,
            "1d",
            5900,
        ),
        "eniac": (dealt_at_random(data / "orders/eniac.parquet"), "14d", 8, "7d", 954),
    }
    rows = []
    for name, (orders, cycle, cycles, restock, space) in (cases or {}).items():
        shares = np.bincount(orders.warehouse[orders.warehouse >= 0])
        for periods, links in ((periods, links) for periods in (1, 3) for links in ("chain", "all")):
            spaces = dict(
                zip(orders.warehouses, np.round(periods * space * shares / shares.sum()).tolist(), strict=True)
            )
            net = network(spaces, links)
            for first, _, start, end in last_cycles(orders, cycle, cycles, 2):
                plan = partial(jdplace.plan_stock, orders, restock=restock, cycle=cycle, since=first, until=start)
                together, apart = plan(network=net), plan(network=net | {"links": []}, pool=0, estimate=False)
                judged = partial(jdplace.evaluate, orders=orders, restock=restock, network=net, since=start, until=end)
                real, baseline = (judged(one).fulfillment_ratio for one in (together, apart))
                is_inside = together.expected_low <= real <= together.expected_high
                rows.append((name, periods, links, baseline, real, together.expected_rate - real, is_inside))
    if rows:
        table = pd.DataFrame(rows, columns=["data", "periods", "links", "apart", "together", "error", "inside"])
        means = 100 * table.groupby(["data", "periods", "links"], sort=False).mean()
        print(means.round(1))
        lead = means["together"] - means["apart"]
        report("lead over the warehouses planned apart, mean points", lead.mean(), least=2)
        report("  least lead", lead.min(), least=0)
        bias = means["error"].mean()
        report(
            "bias of the expected ratio, points",
            abs(bias),
            f"{bias:+.2f}; {means['inside'].mean():.0f}% in range",
            most=2,
        )


def speed(_: Path | None) -> None:
    def run(warehouses: int, *flags: object) -> tuple[float, float]:
        folder = generated("jdplace", f"orders-at-{warehouses}", "--orders", ORDERS, "--warehouses", warehouses)
        names = pd.read_parquet(folder / "regions.parquet")["warehouse"]
        links = (
            f'[[links]]\nfrom = "{one}"\nto = "{other}"\npenalty = 0.25\n' for one, other in permutations(names, 2)
        )
        (WORK / "linked.toml").write_text("".join([*(f"[warehouses.{name}]\n" for name in names), *links]))
        flags = (*flags, "--space", 80_000 / warehouses, "--restock", "1d", "--quiet", "--out", WORK / "out")
        return python("-m", "jdplace", "stock", folder, *flags)

    apart, four = run(4, "--by-warehouse"), run(4, "--network", WORK / "linked.toml")
    report("four, all linked / by warehouse", four[0] / apart[0], f"{four[0]:.0f} s, {apart[0]:.0f} s", most=4)
    report("  peak memory, GB", four[1], most=4)
    sixteen = run(16, "--network", WORK / "linked.toml")
    report("sixteen / four", sixteen[0] / four[0], f"{sixteen[0]:.0f} s, {sixteen[1]:.1f} GB", most=6)


def thirty(_: Path | None) -> None:
    """Synthetic orders, 10,000 at each warehouse, in a closed chain."""

    def seconds(count: int) -> float:
        lines, names = jdplace.generate(10_000 * count, skus=4000), [f"w{number}" for number in range(count)]
        lines["warehouse"] = np.array(names)[pd.factorize(lines["order_id"])[0] % count]
        lines.to_parquet(WORK / "many.parquet")
        pairs = zip(names, [*names[1:], names[0]], strict=True)
        links = (f'[[links]]\nfrom = "{one}"\nto = "{other}"\npenalty = 0.25\n' for one, other in pairs)
        (WORK / "many.toml").write_text("".join([*(f"[warehouses.{name}]\nspace = 750\n" for name in names), *links]))
        flags = ("--network", WORK / "many.toml", "--restock", "1d", "--lead-time", "2d", "--out", WORK / "out")
        return python("-m", "jdplace", "stock", WORK / "many.parquet", *flags, "--quiet")[0]

    three, many = min(seconds(3), seconds(3)), seconds(30)
    report("thirty warehouses / three", many / three, f"{many:.0f} s, {three:.1f} s", most=15)


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (pooling, linked, speed, thirty)})
