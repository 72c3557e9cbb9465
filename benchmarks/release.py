"""The main commands beside those of the last release, in turns. It needs the git history."""

from pathlib import Path

import pandas as pd
from match import rush_hour
from measure import WORK, against_release, main, python
from place import CAPACITY, synthetic
from stock import SPACE

import jdplace

SPACES = {"eniac": 1000, "online_retail": 100_000}


def place(_: Path | None) -> None:
    for ids in ("integer", "text"):
        against_release(
            f"place, {ids} ids", "jdplace", "place", synthetic(ids), "--capacity", CAPACITY, most=1.05, repeats=9
        )


def stock(data: Path | None) -> None:
    """Each release reads back the plan that this one wrote."""
    restocking = ("--restock", "1d", "--lead-time", "2d")
    shops = {"synthetic": (synthetic("integer"), SPACE)}
    if data:
        shops |= {name: (data / f"orders/{name}.parquet", space) for name, space in SPACES.items()}
    for name, (orders, space) in shops.items():
        planning = ("jdplace", "stock", orders, "--space", space, *restocking)
        against_release(f"stock, {name}", *planning, most=0.5 if name == "synthetic" else 1.03, repeats=3)
        plan, count = WORK / "plan", WORK / "count.parquet"
        python("-m", *planning, "--no-estimate", "--quiet", "--out", plan)
        levels = pd.read_parquet(plan / "levels.parquet")
        levels[["sku"]].assign(quantity=levels["level"] // 2).to_parquet(count)
        against_release(f"evaluate, {name}", "jdplace", "evaluate", plan, orders, *restocking, most=1.03)
        against_release(f"transfer, {name}", "jdplace", "transfer", plan, "--on-hand", count, most=1.03)


def linked(_: Path | None) -> None:
    orders, network = WORK / "linked.parquet", WORK / "linked.toml"
    jdplace.generate(60_000, skus=4000, warehouses=2).to_parquet(orders)
    sites = "".join(f"[warehouses.{name}]\nspace = 1500\n" for name in ("north", "east"))
    network.write_text(f'{sites}[[links]]\nfrom = "north"\nto = "east"\npenalty = 0.2\n')
    flags = ("--network", network, "--restock", "1d", "--lead-time", "2d")
    against_release("stock, linked", "jdplace", "stock", orders, *flags, most=0.5, repeats=3)


def match(data: Path | None) -> None:
    hour, _, streets = rush_hour(data)
    hour.to_parquet(WORK / "hour.parquet")
    for policy in ("greedy", "vertex-additive", "clairvoyant"):
        flags = ("--network", streets, "--policy", policy)
        against_release(f"match, {policy}", "rideshare", "match", WORK / "hour.parquet", *flags, most=1.05, repeats=9)


if __name__ == "__main__":
    main(__doc__, {"place": place, "stock": stock, "linked": linked, "match": match})
