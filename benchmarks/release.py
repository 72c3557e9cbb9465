"""The main commands beside those of the last release, in turns. It needs the git history."""

from pathlib import Path

from match import rush_hour
from measure import WORK, against_release, main
from place import CAPACITY, synthetic
from stock import SPACE


def place(_: Path | None) -> None:
    for ids in ("integer", "text"):
        against_release(
            f"place, {ids} ids", "jdplace", "place", synthetic(ids), "--capacity", CAPACITY, most=1.05, repeats=9
        )


def stock(_: Path | None) -> None:
    against_release("stock", "jdplace", "stock", synthetic("integer"), "--space", SPACE, "--restock", "1d", repeats=3)


def match(data: Path | None) -> None:
    hour, _, streets = rush_hour(data)
    hour.to_parquet(WORK / "hour.parquet")
    for policy in ("greedy", "vertex-additive", "clairvoyant"):
        flags = ("--network", streets, "--policy", policy)
        against_release(f"match, {policy}", "rideshare", "match", WORK / "hour.parquet", *flags, most=1.05, repeats=9)


if __name__ == "__main__":
    main(__doc__, {"place": place, "stock": stock, "match": match})
