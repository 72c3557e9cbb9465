"""The keys that every command's summary has."""

from pathlib import Path

import batchkit


def test_a_summary_accounts_for_the_run(run):
    Path("shop.csv").write_text("Order ID,Item,Status\n1,a,paid\n1,b,paid\n2,a,void\n3,c,void\n4,a,paid\n")
    flags = ["--capacity", 1, "--sku-col", "Item", "--drop", "Status=void", "--batches", 3]
    summary = run("jdplace", "place", "shop.csv", *flags).summary
    assert (summary["format_version"], summary["version"]) == (1, batchkit.__version__)
    assert summary["command"] == "jdplace place"
    typed = {"orders": ["shop.csv"], "capacity": 1, "sku_col": "Item", "drop": ["Status=void"], "out": "out"}
    assert summary["options"].items() >= (typed | {"method": "stationary", "seed": 0}).items()
    (source,) = summary["inputs"]
    assert (source["file"], source["columns"]) == ("shop.csv", {"order_id": "Order ID", "sku": "Item"})
    assert (summary["rows_read"], summary["rows_dropped"], summary["orders"]) == (5, {"--drop Status=void": 2}, 2)
    assert summary["warnings"] == ["--batches has no effect without --method bagging."]


def test_a_quiet_run_still_warns(run):
    Path("shop.csv").write_text("order_id,sku\n1,a\n")
    done = run("jdplace", "place", "shop.csv", "--capacity", 1, "--batches", 3, "--quiet")
    assert done.summary["warnings"] == ["--batches has no effect without --method bagging."]
    assert (done.stdout, done.stderr) == ("", "Warning: --batches has no effect without --method bagging.\n")
